import pytest
from playwright.sync_api import sync_playwright

from tests.skybus_web.page.rig import WIDE
from tests.support import program


@pytest.fixture
def open_page():
    """Fails the test on a script error, a dialog, or a request that leaves this machine."""
    troubles = []
    with sync_playwright() as playwright:
        # No name resolves, so neither the page nor the browser itself can reach out.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=[offline, "--disable-gpu"])

        def open_at(url, device=WIDE):
            page = browser.new_page(**device)
            page.set_default_timeout(60_000)
            page.on("pageerror", troubles.append)
            page.on("dialog", troubles.append)
            page.on("request", lambda request: "//127.0.0.1:" in request.url or troubles.append(request.url))
            page.goto(url)
            return page

        yield open_at
        browser.close()
    assert not troubles
