"""The `skybus` command: picks the subcommand, loads its settings and turns errors into messages."""

import argparse
import contextlib
import difflib
import gc
import os
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from skybus.errors import SkybusError, UsageError
from skybus_cli.commands import COMMANDS

USAGE_STATUS = 2
INTERRUPTED_STATUS = 130


def main(argv: Sequence[str] | None = None) -> int:
    # Nothing here multiplies large matrices, and idle BLAS threads cost memory and start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    words = list(sys.argv[1:] if argv is None else argv)
    if words and words[0] not in COMMANDS and (near := difflib.get_close_matches(words[0], COMMANDS, n=1)):
        _overview().error(f"there is no such command; did you mean {near[0]}?")
    name = _overview().parse_args(words[:1] or ["--help"]).command

    from skybus.host.logs import printable
    from skybus.runtime.secrets import redact

    try:
        return _run(name, words[1:])
    except SkybusError as error:
        print(f"skybus {name}: {printable(redact(str(error)))}", file=sys.stderr)
        return USAGE_STATUS if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        return INTERRUPTED_STATUS
    except BrokenPipeError:  # as with `| head`; the interpreter must not try to flush again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _run(name: str, words: list[str]) -> int:
    command = COMMANDS[name]
    with _loading():
        from skybus.host.logs import configure_logging
        from skybus.host.settings import load_settings, warn_of_mistyped_variables
        from skybus_cli.flags import parse_flags

        model, run = command.load()
    flags, operands = parse_flags(name, command, model, words)
    settings = load_settings(model, flags, _every_key)
    configure_logging(settings.log_level, settings.log_format)
    warn_of_mistyped_variables(model, _every_key)
    return run(settings, operands) if command.operands else run(settings)


@contextlib.contextmanager
def _loading() -> Iterator[None]:
    """Modules live for ever. To search them for garbage, as they load and again at exit, takes a sixth of start-up."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _every_key() -> set[str]:
    return {key for command in COMMANDS.values() for key in command.load()[0].model_fields}


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib import metadata

        print(f"skybus {metadata.version('skybus')}")
        parser.exit()


def _overview() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="skybus",
        description="Aircraft surveillance from many receivers: one live picture and one set of Redis topics.",
        epilog="To see it work: skybus up --demo. For a command's options: skybus COMMAND --help.",
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        commands.add_parser(name, help=command.summary)
    return parser
