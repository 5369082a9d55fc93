"""Alert rules among a service's settings. A bad one is refused with its place in the config file."""

import re
import tomllib
from typing import Annotated, Any

from pydantic import BeforeValidator, Field
from pydantic_settings import NoDecode

from skybus.errors import UsageError
from skybus.host.settings import MAX_CONFIG_BYTES, DatabaseSettings
from skybus.runtime.toml import read_toml_text
from skybus.views.alerts.rules import BadRule, Rule, parse_rule

MAX_RULES = 200

_HEADER = re.compile(r"""\s*\[\[\s*["']?rule["']?\s*\]\]""", re.IGNORECASE)


def _tables(value: object) -> object:
    """A flag or a variable has inline tables, with commas between them."""
    if isinstance(value, dict):
        raise ValueError("each rule begins with [[rule]], in two pairs of brackets")
    tables: list[object] = []
    for item in value if isinstance(value, list) else [value]:
        try:
            tables += tomllib.loads(f"rule = [{item}]")["rule"] if isinstance(item, str) else [item]
        except (ValueError, RecursionError):
            raise ValueError('expected a TOML table such as {name = "heavy", type = "A388"}') from None
    return tables


class RuleSettings(DatabaseSettings):
    rule: Annotated[list[dict[str, Any]], NoDecode, BeforeValidator(_tables)] = Field(
        [], max_length=MAX_RULES, description='an alert rule, as {name="heavy", type="A388"}; [[rule]] in --config'
    )


def rules_of(settings: RuleSettings) -> list[Rule]:
    """Raises UsageError."""
    rules: dict[str, Rule] = {}
    for number, table in enumerate(settings.rule):
        try:
            rule = parse_rule(table)
            if rules.setdefault(rule.name.lower(), rule) is not rule:
                raise BadRule(f"there is a rule named {rule.name} already", "name")
        except BadRule as error:
            raise UsageError(f"{_place(settings, number, error.key)}: {error}") from None
    return list(rules.values())


def _place(settings: RuleSettings, number: int, key: str | None) -> str:
    text = read_toml_text(settings.config, "--config", MAX_CONFIG_BYTES) if settings.config else ""
    if not any(name.lower() == "rule" and value == settings.rule for name, value in tomllib.loads(text).items()):
        return f"--rule number {number + 1}"
    lines = text.split("\n")
    starts = [at for at, line in enumerate(lines) if _HEADER.match(line)]
    if len(starts) != len(settings.rule):  # they are inline tables
        return f"{settings.config}, rule number {number + 1}"
    own = range(starts[number], [*starts, len(lines)][number + 1])
    at = next((at for at in own if key and re.match(rf"""\s*["']?{re.escape(key)}["']?\s*[=.]""", lines[at])), own[0])
    return f"{settings.config}, line {at + 1}"
