"""Runs import-linter on pyproject.toml's contracts, and on one more that is made from the folders of services/.

It reads a copy of the source in which Cython's cimports are plain imports, since it cannot see them otherwise.
"""

import json
import re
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


def copy_source(copy: Path) -> None:
    for tree in (ROOT / "shared", ROOT / "services"):
        for path in (*tree.rglob("*.py"), *tree.rglob("*.pxd")):
            text = path.read_text(encoding="utf-8").replace("cython.cimports.skybus", "skybus")
            if path.suffix == ".pxd":
                cimports = re.findall(r"(?m)^from (skybus\S*) cimport (\([^)]*\)|.*)", text)
                text = "".join(f"from {module} import {names}\n" for module, names in cimports)
            target = copy / path.relative_to(tree).with_suffix(".py")
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("a", encoding="utf-8") as file:
                file.write(text)


if __name__ == "__main__":
    services = sorted(path.parent.name for path in ROOT.glob("services/*/service.py"))
    roots = f"root_packages = {json.dumps(['skybus', 'skybus_cli', *services])}"
    config = (ROOT / "pyproject.toml").read_text(encoding="utf-8").replace('root_packages = ["skybus"]', roots)
    with tempfile.TemporaryDirectory() as folder:
        copy_source(Path(folder))
        sys.path.insert(0, folder)
        contracts = Path(folder, "contracts.toml")
        contracts.write_text(config + CONTRACT.format(" | ".join(services)), encoding="utf-8")
        sys.exit(lint_imports(str(contracts), no_cache=True, no_logo=True))
