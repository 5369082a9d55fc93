"""The manual's own commands, so that the tests run what a reader would type."""

import re
from pathlib import Path

GUIDES = Path(__file__).parents[2] / "docs/guides"


def commands(page, containing):
    """The one shell block of a guide that has this text in it."""
    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```", (GUIDES / page).read_text())
    (block,) = (block for block in blocks if containing in block)
    return block
