"""The page on the demo, which has every kind of source."""

import json
import re
import time

import pytest
from playwright.sync_api import expect

from tests.skybus_web.page.rig import DRAWN, MARKUP, PHONE, Server, assert_accessible, drawn, until

OCEANIC, MULTILATERATED = "d00020", "d00004"


@pytest.fixture
def demo(tmp_path):
    server = Server(tmp_path, "--demo")
    yield server
    server.process.stop()


def test_the_demo_in_a_wide_window_and_on_a_phone(demo, open_page):
    page = open_page(demo.url + "/#map=5.3/53.3/-8.5")
    _a_click_shows_the_cpdlc_dialogue(page)
    _aircraft_move(page)
    _the_list_sorts_and_searches(page)
    _enter_opens_the_exact_match(page)
    _unknown_is_not_zero(page)
    _an_emergency_shows_wherever_it_is(page, demo)
    _the_datalink_view_filters(page)
    _the_sites_view_lists_receivers_and_workers(page)
    _markup_from_the_air_stays_text(page, demo)
    page.click("#tab-history")
    expect(page.locator("#no-archive")).to_contain_text("--data-dir")
    page.close()
    _a_phone_has_room_for_map_and_detail(open_page(demo.url, PHONE))


def _aircraft_move(page):
    expect(page.locator("#demo")).to_contain_text("simulated")
    first = drawn(page, MULTILATERATED)[MULTILATERATED]
    until(page, lambda: drawn(page, MULTILATERATED)[MULTILATERATED]["x"] != first["x"], "a move")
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
    assert_accessible(page)
    page.keyboard.press("Escape")
    expect(page.locator("#detail")).to_be_hidden()


def _the_list_sorts_and_searches(page):
    rows = page.locator("#rows .row")
    page.click("[data-sort=altitude]")
    feet = [int(re.sub(r"\D", "", text)) for text in rows.locator("> span:nth-child(3)").all_inner_texts()[1:10]]
    assert len(feet) == 9 and feet == sorted(feet, reverse=True)  # the first row is the emergency
    expect(page.locator("#announcer")).to_have_text("Sorted by Alt ft, descending")
    expect(page.get_by_role("button", name="Sort by Flight")).to_be_visible()
    for wanted, source in ("simmlat", "MLAT"), ("SIMGLD1", "FLARM"), ("d00021", "HFDL"), ("7600", "ADS-B"):
        page.fill("#search", wanted)
        expect(rows.locator(".tag")).to_have_text([source])
    page.fill("#search", "")


def _the_datalink_view_filters(page):
    page.click("#tab-datalink")
    page.select_option("[name=topic]", "datalink-cpdlc")
    page.fill("#datalink [name=text]", "standby")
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
    expect(page.locator(".receiver", has_text="manchester").locator(".mlat")).to_contain_text("synchronised with")
    assert_accessible(page)


def _markup_from_the_air_stays_text(page, server):
    message = {"timestamp": time.time(), "station_id": "<i>s", "freq": 131.55, "label": "5Z", "tail": "N1", "mode": "2"}
    server.send(server.datalink, json.dumps(message | {"flight": "<b>f", "block_id": "1", "text": MARKUP}))
    page.click("#tab-datalink")
    page.fill("#datalink [name=text]", "onerror")
    expect(page.locator("#messages article > pre")).to_have_text([MARKUP])
    expect(page.locator("#messages header")).to_contain_text("<b>f")
    assert page.locator("b, i, img[src=x]").count() == 0


def _open(page, name):
    """Enter comes before the server can have answered."""
    page.fill("#search", name)
    page.keyboard.press("Enter")
    expect(page.locator("#detail-name")).to_have_text(name)
    expect(page.locator("#fields")).to_contain_text("Last heard")


def _enter_opens_the_exact_match(page):
    _open(page, "SIM1")
    expect(page.locator("#rows .name").first).to_have_text("SIM1")
    assert page.locator("#rows .name").count() > 5
    page.fill("#search", "sim020")
    expect(page.locator("#rows small")).to_have_text(["Registration SIM-020"])


def _unknown_is_not_zero(page):
    for name in "SIMGLD1", "SIMMLAT":
        _open(page, name)
        assert not re.search("Containment|Integrity|0.0°/s", page.inner_text("#fields"))
    expect(page.locator("#facts")).to_contain_text(re.compile(r"Position error± \d+ m"))
    page.keyboard.press("Escape")


def _an_emergency_shows_wherever_it_is(page, demo):
    page.goto(demo.url + "/#map=8/-30/140&search=nothing")
    expect(page.locator("#list-count")).to_have_text("0 found")
    assert not page.evaluate(DRAWN)
    page.get_by_role("button", name="SIMVFR2 Radio failure, squawking 7600").click()
    expect(page.locator("#detail-notices")).to_contain_text("Radio failure")
    until(page, lambda: page.evaluate(DRAWN), "the emergency on the map")
    page.keyboard.press("Escape")


def _a_phone_has_room_for_map_and_detail(page):
    page.locator("#rows .row").nth(1).tap()
    expect(page.locator("#readings")).to_contain_text("ft")
    sky, detail = (page.locator(name).bounding_box() for name in ("#map", "#detail"))
    assert sky["width"] == detail["width"] == PHONE["viewport"]["width"]
    assert min(sky["height"], detail["height"]) > 250 and sky["y"] + sky["height"] <= detail["y"] + 1
    assert_accessible(page)
    page.tap("#tab-sites")
    expect(page.locator("#workers")).to_contain_text("tracker")
    assert page.locator("[title]:not([aria-label])").count() == 0  # a finger cannot hover
