"""`skybus notify`: the service, or with --test one message to each target, for which it needs no bus."""

import asyncio

from pydantic import Field

from skybus_cli.serve import run_service
from skybus_notify import settings as service
from skybus_notify.messages import Message, map_url_of
from skybus_notify.targets import Sender, parse_targets


class NotifySettings(service.NotifySettings):
    test: bool = Field(False, description="send a test message to each target, and exit")


def run(settings: NotifySettings) -> int:
    return asyncio.run(_test(settings)) if settings.test else run_service("notify", settings)


async def _test(settings: NotifySettings) -> int:
    targets, sender, status = parse_targets(settings.notify), Sender(), 0
    link = map_url_of(settings, serves_map=False)
    message = Message("Skybus: test", f"Alerts from {settings.site} will arrive here." + (f"\n{link}/" if link else ""))
    try:
        await sender.check(targets)
        for target in targets:
            failure = await sender.send(target, message)
            print(f"{target.name}: {f'FAILED, since {failure.cause}' if failure else 'sent'}")
            status |= failure is not None
    finally:
        await sender.close()
    return status
