"""App values in the dialect of datalink 0.3."""

from typing import Any

from skybus.datalink.apps.result import Json


def to_dialect_03(app: Json, text: str) -> Any:
    """A copy of a default-dialect app value in the 0.3 dialect; `text` stands in for kinds that 0.3 lacks."""
    return {app["kind"]: app["data"]} if "data" in app else app["kind"]
