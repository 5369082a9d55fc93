"""The subcommands. Each is imported only when it is run, so none pays for another's libraries."""

import functools
import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from skybus.host.settings import Settings

SERVICES = {
    "ingest": "read receivers' and datalink decoders' feeds onto the bus",
    "sdr": "demodulate a radio onto the bus",
    "flarm": "read FLARM units onto the bus",
    "datalink": "decode datalink messages and publish the datalink-* topics",
    "tracker": "turn frames and reports into aircraft",
    "writer": "keep history, traces and statistics, and write readsb's JSON files",
    "web": "serve the map, /data/ and the query API",
    "feed": "send frames out as Beast, AVR, SBS, Airspy text or adsb-tools JSON",
    "bridge": "store and forward a site's bus to the centre",
}


def settings_of(service: str) -> "type[Settings]":
    model: type[Settings] = getattr(importlib.import_module(f"skybus_{service}.settings"), f"{service.title()}Settings")
    return model


@dataclass(frozen=True)
class Command:
    name: str
    summary: str
    operands: tuple[str, str, str] | None = None  # their name, argparse's nargs, and help

    def load(self) -> "tuple[type[Settings], Callable[..., int]]":
        """Its settings class and the function that runs it."""
        if self.name in SERVICES:
            from skybus_cli.serve import run_service

            return settings_of(self.name), functools.partial(run_service, self.name)
        module = importlib.import_module(f"skybus_cli.{self.name}")
        return getattr(module, f"{self.name.title()}Settings"), module.run


COMMANDS = {
    command.name: command
    for command in (
        Command("up", "run every service on this machine"),
        *(Command(name, summary) for name, summary in SERVICES.items()),
        Command("replay", "run recordings through the services at full speed", ("FILE", "+", "a recording")),
        Command(
            "decode",
            "print one JSON line for each message",
            ("FILE", "*", "a recording, or one message; standard input without any"),
        ),
        Command("demod", "demodulate a recording of samples", ("FILE", "*", "samples; standard input without any")),
        Command("tail", "print topics live", ("TOPIC", "+", "a topic, or a pattern such as 'datalink-*'")),
        Command("status", "show receivers, rates, partition owners, lag and drops"),
        Command("acl", "write a Redis ACL file with least-privilege users"),
    )
}
