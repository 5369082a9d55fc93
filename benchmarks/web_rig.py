"""`skybus up` under load, and a browser that cannot leave this machine, for the benchmarks of the web service."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tests.support import SkybusProcess, free_port

LOAD_GENERATOR = Path(__file__).parents[2] / "shared/tools/beast_load.py"


@contextlib.contextmanager
def skybus_up(*options: object, input_query: str = "", tree: Path | None = None) -> Iterator[tuple[SkybusProcess, int]]:
    """Yields the process and its Beast input's port. `tree` is a built checkout to run in place of this one."""
    beast = free_port()
    ports = [
        "--input",
        f"beast+listen://127.0.0.1:{beast}{input_query}",
        "--output",
        f"beast+listen://127.0.0.1:{free_port()}",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        env = {"PYTHONPATH": f"{tree / 'shared'}:{tree / 'services'}"} if tree else None
        skybus = SkybusProcess(scratch, "up", *ports, "--redis-port", free_port(), *options, env=env)
        try:
            yield skybus.wait_ready(), beast
        finally:
            skybus.stop()


@contextlib.contextmanager
def load(generator: Path, port: int, seconds: float, *options: object) -> Iterator[subprocess.Popen[bytes]]:
    words = [sys.executable, generator, "--port", port, "--seconds", seconds, *options]
    with subprocess.Popen([str(word) for word in words], stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def offline_page(width: int = 1440, height: int = 900) -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        no_names = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=[no_names, "--disable-gpu"])
        page = browser.new_page(viewport={"width": width, "height": height})
        page.route(lambda url: not url.startswith("http://127.0.0.1:"), lambda route: route.abort())
        page.set_default_timeout(120_000)
        try:
            yield page
        finally:
            browser.close()
