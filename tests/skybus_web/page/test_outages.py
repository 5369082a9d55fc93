"""The page says what is wrong when the tracker dies, Redis freezes or the server goes, and its ages count up."""

import re
import signal

from playwright.sync_api import expect

from tests.skybus_web.page.rig import assert_accessible, pour, until
from tests.support import free_port


def _last_heard_s(page):
    return int(re.search(r"Last heard\s+(\d+) s ago", page.inner_text("#fields"))[1])


def test_each_outage_is_named_and_old_data_looks_old(redis_server, skybus, open_page, captures):
    port, bus = free_port(), ("--redis-url", redis_server.url)
    services = [("tracker",), ("web",), ("ingest", "--input", f"sbs+listen://127.0.0.1:{port}")]
    tracker, web, _ = (each.wait_ready() for each in [skybus(*words, *bus, wait=False) for words in services])
    page = open_page(web.url)
    state, rows = page.locator("#link-state"), page.locator("#rows")
    pour(port, (captures / "mode_s/tampa.sbs").read_bytes())
    page.locator("#rows .row", has_not_text="no position").first.click()
    expect(page.locator("#fields")).to_contain_text("Last heard")
    assert "Containment" not in page.inner_text("#fields")
    expect(state).to_have_text("Live")
    expect(rows).to_have_css("filter", "none")

    redis_server.process.send_signal(signal.SIGSTOP)
    page.click("#tab-sites")
    expect(state).to_have_text("Redis down")
    expect(page.locator("#detail-notices")).to_contain_text("Not live")
    redis_server.process.send_signal(signal.SIGCONT)
    expect(state).to_have_text("Live")

    tracker.process.kill()
    expect(state).to_have_text("Tracker down")
    expect(page.locator("#fault")).to_contain_text(re.compile(r"tracker.*Last live \d+ s ago"))
    expect(page.locator("#traffic")).to_have_css("filter", "grayscale(1)")
    expect(page.locator("#workers tr", has_text="tracker")).to_contain_text("Down. Last heard")

    web.process.kill()
    expect(state).to_have_text("Server unreachable")
    before_s = _last_heard_s(page)
    expect(page.locator("#sites-failure")).to_contain_text(re.compile(r"how things were [6-9] s ago|\d\d s ago"))
    until(page, lambda: _last_heard_s(page) >= before_s + 3, "the age to count up")
    page.click("#tab-datalink")
    expect(page.locator("#datalink-failure")).to_have_text("Not live. The server is not answering.")
    page.click("#tab-aircraft")
    expect(rows).to_have_css("filter", "grayscale(1)")
    assert_accessible(page)
    page.fill("#search", "anything")
    expect(page.locator("#list-empty")).to_contain_text("Cannot search now")
    expect(page.locator("#list-count")).to_have_text("Not live")
