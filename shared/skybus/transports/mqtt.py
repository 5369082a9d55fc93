"""An MQTT subscription that survives its broker's restarts. Each topic under the filter is a peer."""

import asyncio
from pathlib import Path

import aiomqtt

from skybus.errors import UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.secrets import read_secret
from skybus.runtime.waiting import Backoff
from skybus.transports.endpoint import Endpoint
from skybus.transports.session import MessageSessions, OpenSession
from skybus.transports.sockets import tls_context

KEEPALIVE_S = 15
MAX_MESSAGE_BYTES = 1 << 20
PORT, TLS_PORT = 1883, 8883


async def read_mqtt(endpoint: Endpoint, open_session: OpenSession, monitor: Monitor) -> None:
    topic_filter = _topic_filter(endpoint)
    tls = tls_context(endpoint)
    password_file = endpoint.options.get("password_file")
    password = read_secret(Path(password_file), "password_file") if password_file else endpoint.password
    sessions = MessageSessions(endpoint, open_session, monitor)

    class Direct(asyncio.Queue[aiomqtt.Message]):
        """Handles a message as it is read. A flood then waits at the broker, not in an unbounded queue here."""

        def put_nowait(self, message: aiomqtt.Message) -> None:
            if message.retain:  # of unknown age, so it would put an aircraft where it no longer is
                monitor.count("skipped:retained")
            elif len(message.payload) > MAX_MESSAGE_BYTES:
                monitor.problem("rejected:too_long", f"{endpoint} sent a message over {MAX_MESSAGE_BYTES} bytes")
            else:
                sessions.feed(message.topic.value, bytes(message.payload))

    backoff = Backoff(0.25, 10)
    while True:
        subscribed = False
        try:
            async with aiomqtt.Client(
                endpoint.host,
                endpoint.port or (TLS_PORT if tls else PORT),
                username=endpoint.username,
                password=password,
                tls_context=tls,
                keepalive=KEEPALIVE_S,
                queue_type=Direct,
            ) as client:
                if any(getattr(code, "is_failure", False) for code in await client.subscribe(topic_filter)):
                    raise aiomqtt.MqttError("the broker refused the subscription")
                subscribed = True
                monitor.info(f"subscribed to {endpoint}")
                backoff.reset()
                await anext(client.messages)  # the queue stays empty, so this only raises when the connection ends
        except aiomqtt.MqttError as error:
            if subscribed:
                monitor.problem("disconnects", f"lost {endpoint}; reconnecting")
            else:
                monitor.problem("connect_failures", f"cannot connect to {endpoint}: {error}; retrying")
        finally:
            sessions.close()
        await asyncio.sleep(backoff.next())


def _topic_filter(endpoint: Endpoint) -> str:
    try:
        topic_filter = aiomqtt.Wildcard(endpoint.path.removeprefix("/")).value
    except ValueError:
        topic_filter = ""
    if not (topic_filter and endpoint.host):
        raise UsageError(f"{endpoint} needs a host and a topic filter, as in {endpoint.format}+mqtt://broker/flarm/#")
    return topic_filter
