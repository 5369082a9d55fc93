"""The page in headless Chromium, against `skybus up`."""

import json
import re
import socket
import struct
import time
import zlib

import msgspec
import pytest
from playwright.sync_api import expect, sync_playwright

from skybus.bus.streams import partition_key
from tests.support import SkybusProcess, free_port, program, wait_for
from tests.views.pictures import picture_of

WIDE, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 780}
OCEANIC, MULTILATERATED = "d00020", "d00004"
MARKUP = "<img src=x onerror=alert(1)><b>bold</b>"
# Where the map last drew each aircraft, by address.
DRAWN = """async () => {
  const { map } = await import("./static/main.js");
  return Object.fromEntries((map.shown ?? []).map(({ hex, left, top, x, y }) => [hex, { left, top, x, y }]));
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


@pytest.fixture
def demo(tmp_path):
    server = Server(tmp_path, "--demo")
    yield server
    server.process.stop()


@pytest.fixture
def marked_up(redis_server, skybus):
    """A web service with markup in its picture. No input can do that: the tracker refuses such a callsign."""
    plane = {"hex": "abcdef", "flight": "<b>x</b>", "r": MARKUP, "receivers": [MARKUP], "lat": 1.0, "lon": 1.0}
    picture = picture_of([plane], time.time_ns() // 10**6 + 600_000)
    redis_server.client().set(partition_key(0, "picture"), msgspec.msgpack.encode(picture))
    return skybus("web", "--redis-url", redis_server.url, wait=False)


@pytest.fixture
def open_page():
    """Fails the test on a script error, a dialog, or a request that leaves this machine."""
    troubles = []
    with sync_playwright() as playwright:
        # No name resolves, so neither the page nor the browser itself can reach out.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=[offline, "--disable-gpu"])

        def open_at(url, viewport=WIDE, **options):
            page = browser.new_page(viewport=viewport, **options)
            page.set_default_timeout(60_000)
            page.on("pageerror", troubles.append)
            page.on("dialog", troubles.append)
            page.on("request", lambda request: "//127.0.0.1:" in request.url or troubles.append(request.url))
            page.goto(url)
            return page

        yield open_at
        browser.close()
    assert not troubles


def drawn(page, *names):
    def all_there():
        places = page.evaluate(DRAWN)
        return places if places.keys() >= {*names} else page.wait_for_timeout(200)

    return wait_for(all_there, 60, f"{names} on the map")


def test_the_demo_in_a_wide_window_and_on_a_phone(demo, marked_up, open_page):
    """One test in steps, since a server and a browser take seconds to start."""
    page = open_page(demo.url + "/#map=5.3/53.3/-8.5")
    _aircraft_move(page)
    _a_click_shows_the_cpdlc_dialogue(page)
    _the_list_sorts_and_searches(page)
    _the_datalink_view_filters(page)
    _the_sites_view_lists_receivers_and_workers(page)
    _markup_from_the_air_stays_text(page, demo)
    page.goto(marked_up.wait_ready().url)
    _markup_in_a_picture_stays_text(page)
    page.close()
    _a_phone_has_room_for_map_and_detail(open_page(demo.url, PHONE, has_touch=True, is_mobile=True))


def _aircraft_move(page):
    expect(page.locator("#demo")).to_contain_text("simulated")
    first = drawn(page, MULTILATERATED)[MULTILATERATED]
    wait_for(lambda: page.wait_for_timeout(200) or drawn(page, MULTILATERATED)[MULTILATERATED]["x"] != first["x"], 60)
    assert page.evaluate(
        "traffic.getContext('2d').getImageData(0, 0, traffic.width, traffic.height).data.some(Boolean)"
    )


def _a_click_shows_the_cpdlc_dialogue(page):
    place = drawn(page, OCEANIC)[OCEANIC]
    page.locator("#traffic").click(position={"x": place["left"], "y": place["top"]})
    expect(page.locator("#detail-name")).to_have_text("SIM1")
    expect(page.locator("#detail-identity")).to_contain_text("ADS-C")
    turns = page.locator("#dialogue .exchange").first.locator("pre")
    expect(turns).to_have_text(["REQUEST FL360", "STANDBY", "CLIMB TO AND MAINTAIN FL360", "WILCO"])
    expect(page.locator("#profile canvas")).to_be_visible()
    expect(page.locator("#heard-by")).to_contain_text("shannon")
    page.keyboard.press("Escape")
    expect(page.locator("#detail")).to_be_hidden()


def _the_list_sorts_and_searches(page):
    rows = page.locator("#rows .row")
    page.click("[data-sort=altitude]")
    feet = [int(re.sub(r"\D", "", text)) for text in rows.locator("span:nth-child(3)").all_inner_texts()[1:10]]
    assert len(feet) == 9 and feet == sorted(feet, reverse=True)  # the first row is the emergency
    for wanted, source in ("simmlat", "MLAT"), ("SIMGLD1", "FLARM"), ("d00021", "HFDL"), ("7600", "ADS-B"):
        page.fill("#search", wanted)
        expect(rows.locator(".tag")).to_have_text([source])
    page.fill("#search", "")


def _the_datalink_view_filters(page):
    page.click("#tab-datalink")
    page.select_option("[name=topic]", "datalink-cpdlc")
    page.fill("[name=text]", "standby")
    expect(page.locator("#messages article > pre")).to_have_text(["STANDBY"])
    page.click("#messages summary")
    expect(page.locator("#messages details pre")).to_contain_text("PIKCPYA")
    page.select_option("[name=topic]", "")


def _the_sites_view_lists_receivers_and_workers(page):
    page.click("#tab-sites")
    expect(page.locator(".receiver", has_text="manchester")).to_contain_text(re.compile(r"[1-9][\d.]* msg/s"))
    expect(page.locator(".receiver", has_text="kildare")).to_contain_text("Alone hears 4")
    expect(page.locator("#workers")).to_contain_text("tracker")
    expect(page.locator("#receivers-note")).to_contain_text("rounded")


def _markup_from_the_air_stays_text(page, server):
    message = {"timestamp": time.time(), "station_id": "<i>s", "freq": 131.55, "label": "5Z", "tail": "N1", "mode": "2"}
    server.send(server.datalink, json.dumps(message | {"flight": "<b>f", "block_id": "1", "text": MARKUP}))
    page.click("#tab-datalink")
    page.fill("[name=text]", "onerror")
    expect(page.locator("#messages article > pre")).to_have_text([MARKUP])
    expect(page.locator("#messages header")).to_contain_text("<b>f")
    assert page.locator("b, i, img[src=x]").count() == 0


def _markup_in_a_picture_stays_text(page):
    page.click("#rows .row")
    expect(page.locator("#rows .name")).to_have_text(["<b>x</b>"])
    expect(page.locator("#heard-by li")).to_have_text([MARKUP])
    expect(page.locator("#detail-name")).to_have_text("<b>x</b>")
    expect(page.locator("#detail-identity")).to_contain_text(MARKUP)
    assert page.locator("b, i, img[src=x]").count() == 0


def _a_phone_has_room_for_map_and_detail(page):
    page.locator("#rows .row").nth(1).tap()
    expect(page.locator("#readings")).to_contain_text("ft")
    sky, detail = (page.locator(name).bounding_box() for name in ("#map", "#detail"))
    assert sky["width"] == detail["width"] == PHONE["width"] == page.evaluate("document.body.scrollWidth")
    assert min(sky["height"], detail["height"]) > 250 and sky["y"] + sky["height"] <= detail["y"] + 1


def _tile():
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    parts = b"IHDR" + struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0), b"IDAT" + zlib.compress(b"\0\xff\0\0"), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, parts))


def test_an_empty_guarded_server_shows_its_ports_and_the_page_outlives_a_restart(tmp_path, open_page):
    basemap = "--basemap-url", f"http://127.0.0.1:{free_port()}/tiles/{{z}}/{{x}}/{{y}}.png", "--basemap-credit", "Red"
    server = Server(tmp_path, "--token", "secret", *basemap)
    try:
        page = open_page(server.url)
        page.route("**/tiles/**", lambda route: route.fulfill(body=_tile(), content_type="image/png"))
        page.fill("[name=token]", "secret")
        with page.expect_response(re.compile(r"/tiles/\d+/\d+/\d+\.png")):
            page.keyboard.press("Enter")
        expect(page.locator("#credit")).to_have_text("Red")
        expect(page.locator("#welcome")).to_contain_text(f"--net-connector 127.0.0.1,{server.beast},beast_out")

        assert server.process.stop() == 0
        expect(page.locator("#link-state")).to_have_text("Reconnecting")
        server.start()
        for _ in range(2):
            server.send(server.sbs, "MSG,3,1,1,4B1A2C,1,,,,,SWR12,5000,,,47.0,8.0,,,,,,")
        expect(page.locator("#link-state")).to_have_text("Live")
        expect(page.locator("#rows .name")).to_have_text(["SWR12"])
        expect(page.locator("#welcome")).to_be_hidden()
    finally:
        server.process.stop()
