"""The page behind a token, and through a restart."""

import re
import struct
import zlib

from playwright.sync_api import expect

from tests.skybus_web.page.rig import Server, assert_accessible
from tests.support import free_port


def _tile():
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    parts = b"IHDR" + struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0), b"IDAT" + zlib.compress(b"\0\xff\0\0"), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, parts))


def test_an_empty_guarded_server_shows_its_ports_and_the_page_outlives_a_restart(
    tmp_path, open_page, redis_url, skybus
):
    basemap = "--basemap-url", f"http://127.0.0.1:{free_port()}/tiles/{{z}}/{{x}}/{{y}}.png", "--basemap-credit", "Red"
    neighbour = skybus("web", "--redis-url", redis_url, "--token", "other", wait=False)
    server = Server(tmp_path, "--token", "secret", *basemap)
    try:
        page = open_page(server.url)
        page.route("**/tiles/**", lambda route: route.fulfill(body=_tile(), content_type="image/png"))
        assert_accessible(page)
        page.fill("[name=token]", "secret")
        with page.expect_response(re.compile(r"/tiles/\d+/\d+/\d+\.png")):
            page.keyboard.press("Enter")
        expect(page.locator("#credit")).to_have_text("Red")
        expect(page.locator("#welcome")).to_contain_text(f"--net-connector 127.0.0.1,{server.beast},beast_out")
        assert_accessible(page)

        # A second server on this host has another token, and neither logs the other out.
        page.goto(neighbour.wait_ready().url + "/?token=other")
        assert [page.request.get(f"{url}/api/config").status for url in (server.url, neighbour.url)] == [200, 200]
        page.goto(server.url)
        expect(page.locator("#welcome")).to_be_visible()

        assert server.process.stop() == 0
        expect(page.locator("#link-state")).to_have_text("Server unreachable")
        server.start()
        for _ in range(2):
            server.send(server.sbs, "MSG,3,1,1,4B1A2C,1,,,,,SWR12,5000,,,47.0,8.0,,,,,,")
        expect(page.locator("#link-state")).to_have_text("Live")
        expect(page.locator("#rows .name")).to_have_text(["SWR12"])
        expect(page.locator("#welcome")).to_be_hidden()
    finally:
        server.process.stop()
