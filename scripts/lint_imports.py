"""Runs import-linter on pyproject.toml's contracts, and on one more that is made from the folders of services/."""

import json
import sys
import tempfile
from pathlib import Path

from importlinter.cli import lint_imports

ROOT = Path(__file__).parents[1]
CONTRACT = """
[[tool.importlinter.contracts]]
name = "Services import the library and never each other"
type = "layers"
layers = ["skybus_cli", "{}", "skybus"]
"""

if __name__ == "__main__":
    services = sorted(path.parent.name for path in ROOT.glob("services/*/service.py"))
    roots = f"root_packages = {json.dumps(['skybus', 'skybus_cli', *services])}"
    config = (ROOT / "pyproject.toml").read_text(encoding="utf-8").replace('root_packages = ["skybus"]', roots)
    with tempfile.NamedTemporaryFile("w", suffix=".toml", encoding="utf-8") as file:
        file.write(config + CONTRACT.format(" | ".join(services)))
        file.flush()
        sys.exit(lint_imports(file.name, no_cache=True))
