"""The subcommands. Each is imported only when it is run, so none pays for another's libraries."""

import functools
import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from skybus_cli.services import SERVICES, run_by, settings_of

if TYPE_CHECKING:
    from skybus.host.settings import Settings


@dataclass(frozen=True)
class Command:
    name: str
    summary: str
    operands: tuple[str, str | int, str] | None = None  # their name, argparse's nargs, and help

    def load(self) -> "tuple[type[Settings], Callable[..., int]]":
        """Its settings class and the function that runs it."""
        if self.name in SERVICES and not importlib.util.find_spec(f"skybus_cli.{self.name}"):
            from skybus_cli.serve import run_service

            return settings_of(run_by(self.name)), functools.partial(run_service, self.name)
        module = importlib.import_module(f"skybus_cli.{self.name}")
        return getattr(module, f"{self.name.title()}Settings"), module.run


COMMANDS = {
    command.name: command
    for command in (
        Command("up", "run every service on this machine"),
        *(Command(row.name, row.summary) for row in SERVICES.values() if row.summary),
        Command("replay", "run recordings through the services at full speed", ("FILE", "+", "a recording")),
        Command(
            "decode",
            "print one JSON line for each message",
            ("FILE", "*", "a recording, or one message; standard input without any"),
        ),
        Command("demod", "demodulate a recording of samples", ("FILE", "*", "samples; standard input without any")),
        Command("history", "search and export the archive", ("KIND", 1, "positions, datalink, alerts or flights")),
        Command("locate", "multilaterate the transmissions of a LocaRDS table", ("FILE", "+", "a table")),
        Command("db", "fetch the aircraft database and the routes", ("ACTION", 1, "update")),
        Command("tail", "print topics live", ("TOPIC", "+", "a topic, or a pattern such as 'datalink-*'")),
        Command("status", "show receivers, rates, partition owners, lag and drops"),
        Command("forget", "forget receivers and sites that are gone for good", ("NAME", "*", "SITE or SITE/RECEIVER")),
        Command("repartition", "multiply the partitions of a running bus", ("N", 1, "the new count")),
        Command("acl", "write a Redis ACL file with least-privilege users"),
    )
}
