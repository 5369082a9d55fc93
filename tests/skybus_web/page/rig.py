"""What the tests of the page share. Each is one test in steps, since a server and a browser take seconds to start."""

import socket

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support import SkybusProcess, free_port, wait_for

WIDE = {"viewport": {"width": 1280, "height": 800}}
NARROW = {"viewport": {"width": 1000, "height": 700}}
PHONE = {"viewport": {"width": 390, "height": 780}, "has_touch": True, "is_mobile": True}
MARKUP = "<img src=x onerror=alert(1)><b>bold</b>"
# Where the map last drew each aircraft, by address.
DRAWN = """async () => {
  const { map } = await import("./static/main.js");
  return Object.fromEntries((map.shown ?? []).map(({ hex, left, top, x, y }) => [hex, { left, top, x, y }]));
}"""
CAMERA = """async () => {
  const { zoom, x, y, width, height } = (await import("./static/main.js")).map.camera;
  return { zoom, x, y, width, height };
}"""

expect.set_options(timeout=60_000)


class Server:
    def __init__(self, directory, *options):
        self.directory, self.options = directory, options
        self.http, self.sbs, self.datalink, self.beast = (free_port() for _ in range(4))
        self.start()

    def start(self):
        inputs = f"sbs+udp://127.0.0.1:{self.sbs}", f"datalink+udp://127.0.0.1:{self.datalink}"
        words = [word for url in (*inputs, f"beast+listen://127.0.0.1:{self.beast}") for word in ("--input", url)]
        words += ["--output", f"beast+listen://127.0.0.1:{free_port()}", "--redis-port", free_port(), *self.options]
        self.process = SkybusProcess(self.directory, "up", *words, http_port=self.http).wait_ready()
        self.url = self.process.url

    def send(self, port, text):
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.sendto(text.encode() + b"\r\n", ("127.0.0.1", port))


def pour(port, content):
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(content)


def until(page, condition, what):
    return wait_for(lambda: condition() or page.wait_for_timeout(100), 60, what)


def drawn(page, *names):
    return until(page, lambda: (places := page.evaluate(DRAWN)).keys() >= {*names} and places, f"{names} on the map")


def is_centred(page, name):
    place, camera = page.evaluate(DRAWN).get(name), page.evaluate(CAMERA)
    return place and abs(place["left"] - camera["width"] / 2) < 8 and abs(place["top"] - camera["height"] / 2) < 8


def assert_accessible(page):
    """Also that nothing is wider than the window."""
    violations = Axe().run(page, options={"resultTypes": ["violations"]}).response["violations"]
    serious = [each for each in violations if each["impact"] in ("serious", "critical")]
    found = [(each["id"], node["target"], node["failureSummary"]) for each in serious for node in each["nodes"]]
    assert not found, found
    assert page.evaluate("document.body.scrollWidth") <= page.viewport_size["width"]
