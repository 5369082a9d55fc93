"""A command's flags, made from the fields of its settings."""

import argparse
import difflib
import re
import typing
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, NoReturn

from pydantic.fields import FieldInfo

from skybus.errors import UsageError
from skybus.host.settings import ServiceSettings, Settings
from skybus.transports.files import STDIN
from skybus_cli.commands import Command
from skybus_cli.services import SERVICES

_EPILOG = "Each option is also a variable (--log-level is SKYBUS_LOG_LEVEL) and a key of\nthe --config file."
_METAVARS = {
    "http": "HOST:PORT",
    "input": "URL",
    "notify": "URL",
    "output": "URL",
    "bind": "ADDRESS",
    "write_json": "DIR",
    "tar1090": "DIR",
    "jsonl": "FILE",
    "archive": "DIR",
    "from": "TIME",
    "to": "TIME",
    "start": "TIME",
}
# Of the options that services share. A service's own stand under its name.
_SECTIONS = {
    "start here": ("demo", "input", "output", "data_dir", "http", "bind"),
    "this site and its receivers": ("site", "lat", "lon", "alt", "receivers", "listed_only", "metric_receivers"),
    "the aircraft database and alert rules": ("aircraft_db", "routes", "rule"),
    "the bus": (
        *("redis_url", "redis_password_file", "redis_port", "redis_server"),
        *("partitions", "stream_limit_mb", "topic_limit_mb", "buffer_limit_mb"),
        *("topic_retention", "retention_limit_mb"),
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized arguments"):
            typed = (word.partition("=")[0] for word in message.split() if word.startswith("-"))
            if nearest := [near for word in typed for near in _nearest(word, self._option_string_actions)]:
                message += f"; did you mean {' and '.join(nearest)}?"
        message = re.sub(r"://\S+", "://...", message)  # any part of an apprise URL may be a token
        # Raised, since argparse would print the offending words as they are, passwords included.
        raise UsageError(f"{message}{' See' if message.endswith('?') else '; see'} {self.prog} --help")


def _nearest(word: str, options: Iterable[str]) -> list[str]:
    begun = [option for option in options if option.startswith(word)]
    return begun if len(begun) == 1 else difflib.get_close_matches(word.lower(), list(options), n=1, cutoff=0.7)


def parse_flags(
    name: str, command: Command, model: type[Settings], words: list[str]
) -> tuple[dict[str, Any], list[str]]:
    """The values that were given, by field name, and the operands, which are standard input if there are none."""
    operands = f" {command.operands[0]}{'...' * (command.operands[1] != 1)}" if command.operands else ""
    parser = _Parser(
        prog=f"skybus {name}",
        usage=f"%(prog)s [options]{operands}",
        description=command.summary[0].upper() + command.summary[1:] + ".",
        epilog=model.help_text + _EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when a later release adds an option
        argument_default=argparse.SUPPRESS,
    )
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # or `--near -31.9,115.9,5` would pass for a flag
    if command.operands:
        metavar, count, text = command.operands
        parser.add_argument("operands", metavar=metavar, nargs=count, help=text, default=[])
    for title, keys in _sections(model).items():
        section = parser.add_argument_group(title) if title else parser
        for key in keys:
            field = model.model_fields[key]
            section.add_argument(f"--{key.replace('_', '-')}", dest=key, help=_help(field), **_form(key, field))
    flags = vars(parser.parse_intermixed_args(words))
    return flags, flags.pop("operands", []) or [STDIN]


def _sections(model: type[Settings]) -> dict[str, list[str]]:
    """Each option once, under a title or none."""
    own = {
        row.name: [key for key in base.model_fields if key not in ServiceSettings.model_fields]
        for row in SERVICES.values()
        for base in reversed(model.__mro__)
        if issubclass(base, Settings) and base.__module__ == f"skybus_{row.name}.settings"
    }
    titled: dict[str, Iterable[str]] = {**_SECTIONS, **own} if issubclass(model, ServiceSettings) else {}
    titled["every command"] = Settings.model_fields
    left = dict.fromkeys(model.model_fields, True)
    sections = {title: [key for key in keys if left.pop(key, False)] for title, keys in titled.items()}
    rest = {"" if len(titled) == 1 else "other options": list(left)}
    return {title: keys for title, keys in (sections | rest).items() if keys}


def _form(key: str, field: FieldInfo) -> dict[str, Any]:
    kinds = (field.annotation, *typing.get_args(field.annotation))
    if bool in kinds:
        return {"action": argparse.BooleanOptionalAction if field.default else "store_true"}
    literal = next((kind for kind in kinds if typing.get_origin(kind) is Literal), None)
    if literal:
        return {"metavar": "|".join(map(str, typing.get_args(literal)))}
    is_file = Path in kinds and not key.endswith("dir")
    metavar = _METAVARS.get(key) or ("FILE" if is_file else "N" if int in kinds else re.sub(r".*_", "", key).upper())
    return {"metavar": metavar, "action": "append" if typing.get_origin(field.annotation) is list else "store"}


def _help(field: FieldInfo) -> str:
    shown = not field.is_required() and field.default not in (None, False, [], "")
    return f"{field.description or ''}{f' (default: {field.default})' if shown else ''}".replace("%", "%%")
