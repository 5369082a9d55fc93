"""The map's handling, on a sky that the test lays out itself, so that aircraft come and go when it says."""

import json
import re
import time

import msgspec
from playwright.sync_api import expect

from skybus.bus.streams import partition_key
from skybus.bus.topics.publisher import topic_key
from tests.skybus_web.page.rig import (
    CAMERA,
    DRAWN,
    MARKUP,
    NARROW,
    PHONE,
    assert_accessible,
    drawn,
    is_centred,
    until,
)
from tests.views.pictures import picture_of

ROUTE = {"from": "LSZH", "to": "EGLL", "source": "schedule"}
SWISS = {"hex": "000001", "flight": "SWR12", "lat": 47.46, "lon": 8.55, "alt_baro": 10000, "gs": 200, "baro_rate": 1000}
SWISS |= {"r": "HB-JCA", "t": "BCS3", "ownOp": "Swiss", "route": ROUTE}
TANKER = {"hex": "000002", "flight": "TANK1", "lat": 47.0, "lon": 7.0, "alt_baro": 25000, "t": "K35R", "dbFlags": 1}
TAXIING = {"hex": "000003", "flight": "TAXI", "lat": 46.23, "lon": 6.1, "alt_baro": "ground", "baro_rate": -704}
TAXIING |= {"type": "mlat"}
UNPLACED = {"hex": "000004", "flight": "UNPLACED"}
# No input can do this: the tracker refuses such a callsign.
FAR = {"hex": "000005", "flight": "<b>x</b>", "r": MARKUP, "receivers": [MARKUP], "lat": 40.0, "lon": -3.0}
DASH = "\N{EN DASH}"
SKY = [SWISS, TANKER, TAXIING, UNPLACED]
RUNWAY_PIXELS = """() => {
  const { data } = ground.getContext("2d").getImageData(0, 0, ground.width, ground.height);
  return new Uint32Array(data.buffer).filter((pixel) => pixel === 0xff7e6856).length;
}"""


def test_the_map_by_mouse_keyboard_and_touch(redis_server, skybus, open_page):
    def show(aircraft):
        picture = picture_of(aircraft, time.time_ns() // 10**6)
        picture.now_ns += 600 * 10**9  # so that it does not pass for a dead tracker's
        redis_server.client().set(partition_key(0, "picture"), msgspec.msgpack.encode(picture))

    show(SKY)
    url = skybus("web", "--redis-url", redis_server.url).url
    page = open_page(url)
    expect(page.locator("#list-count")).to_have_text("3 in view, 1 with no position")
    opened_s = time.monotonic()
    _filters_narrow_the_list_and_the_map(page)
    until(page, lambda: time.monotonic() - opened_s > 5, "the opening to be over")
    show([*SKY, FAR])
    drawn(page, SWISS["hex"], FAR["hex"])  # the map is still fitting itself
    _markup_in_a_picture_stays_text(page)
    _a_matched_rule_leads_to_its_aircraft(page, url, redis_server)
    _a_link_follows_its_aircraft(page, url)
    _a_double_click_zooms_and_a_single_one_closes(page, url)
    _follow_waits_for_a_position(page, show)
    _an_aircraft_that_leaves_is_kept_as_gone(page, show)
    page.close()
    show(SKY)
    _arrow_keys_keep_the_focus(open_page(url, NARROW))
    _a_phone_pinches_folds_and_goes_back(open_page(url, PHONE))


def _filters_narrow_the_list_and_the_map(page):
    page.click("#more-filters")
    names, form = page.locator("#rows .name"), page.locator("#aircraft-filters")
    for act, left in [
        (lambda: form.locator("[name=above]").fill("20000"), TANKER),
        (lambda: form.locator("[name=below]").fill("500"), TAXIING),
        (lambda: form.locator("[name=source]").select_option("MLAT"), TAXIING),
        (lambda: form.locator("[name=type]").fill("b73, bcs"), SWISS),
        (lambda: form.locator("[name=military]").check(), TANKER),
    ]:
        page.click("#clear-filters")
        act()
        expect(names).to_have_text([left["flight"]])
        until(page, lambda left=left: page.evaluate(DRAWN).keys() == {left["hex"]}, "the map to follow the filter")
    expect(page).to_have_url(re.compile("military=on"))
    assert_accessible(page)
    page.click("#clear-filters")


def _markup_in_a_picture_stays_text(page):
    page.click("#rows [data-hex='000005']")
    expect(page.locator("#heard-by li")).to_have_text([MARKUP])
    expect(page.locator("#detail-name")).to_have_text("<b>x</b>")
    expect(page.locator("#detail-identity")).to_contain_text(MARKUP)
    assert page.locator("b, i, img[src=x]").count() == 0


def _a_matched_rule_leads_to_its_aircraft(page, url, redis_server):
    page.goto(url + "/#map=9/-30/140&search=swr")
    alert = {"version": 1, "kind": "rule", "rule": "tankers", "time": time.time(), "hex": TANKER["hex"], "text": MARKUP}
    redis_server.client().xadd(topic_key("skybus-alerts"), {"json": json.dumps(alert)})
    page.locator("#alarms button", has_text=MARKUP).click()
    expect(page.locator("#facts")).to_contain_text("Military")
    drawn(page, TANKER["hex"])
    page.get_by_role("button", name="Dismiss").click()
    expect(page.locator("#alarms li")).to_have_count(0)


def _a_link_follows_its_aircraft(page, url):
    for link in "/?icao=000001", "/#map=12/10/10&aircraft=000001":
        page.goto(url + link)
        until(page, lambda: is_centred(page, SWISS["hex"]), "the aircraft in the middle")
        expect(page.locator("#follow")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#detail-identity")).to_contain_text("HB-JCA · BCS3")
    expect(page.locator("#facts")).to_contain_text(re.compile("LSZH → EGLL.*Swiss"))
    until(page, lambda: page.evaluate(RUNWAY_PIXELS) > 100, "Zurich's runways")
    page.click("#units")
    page.reload()
    expect(page.locator("#readings dd")).to_have_text(["3,048 m", "370 km/h", "+5.1 m/s", DASH])
    page.click("#units")


def _a_double_click_zooms_and_a_single_one_closes(page, url):
    page.goto(url + "/#map=9/46.23/6.1&aircraft=000003")
    expect(page.locator("#readings dd")).to_have_text(["Ground", DASH, DASH, DASH])  # and not its last descent
    page.locator("#traffic").dblclick(position={"x": 60, "y": 600})
    expect(page).to_have_url(re.compile(r"#map=10\.00/"))
    page.wait_for_timeout(500)  # in which a single click would have closed it
    assert page.is_visible("#detail")
    page.locator("#traffic").click(position={"x": 60, "y": 600})
    expect(page.locator("#detail")).to_be_hidden()


def _follow_waits_for_a_position(page, show):
    page.click("#rows [data-hex='000004']")
    page.click("#follow")
    expect(page.locator("#detail-notices")).to_contain_text("no position")
    show([UNPLACED | {"lat": 52.0, "lon": 0.0, "alt_baro": 3000}])
    until(page, lambda: is_centred(page, UNPLACED["hex"]), "the first position in the middle")


def _an_aircraft_that_leaves_is_kept_as_gone(page, show):
    show([])
    expect(page.locator("#detail-notices")).to_contain_text("Gone. Last heard")
    expect(page.locator("#rows .row")).to_contain_text(["UNPLACEDgone"])
    expect(page.locator("#detail-name")).to_have_text("UNPLACED")
    expect(page.locator("#readings")).to_contain_text("3,000 ft")
    expect(page.locator("#list-count")).to_have_text("0 in view")
    drawn(page, UNPLACED["hex"])
    assert_accessible(page)


def _arrow_keys_keep_the_focus(page):
    expect(page.locator("#rows .row")).to_have_count(4)
    page.focus("#list")
    for key in "ArrowDown", "ArrowDown", "Enter":
        expect(page.locator("#list")).to_be_focused()
        page.keyboard.press(key)
    expect(page.locator("#detail-name")).to_have_text("SWR12")  # the alerted one is first
    expect(page.locator("#detail .scroll")).to_be_focused()
    page.keyboard.press("Escape")
    expect(page.locator("#list")).to_be_focused()
    page.keyboard.press("ArrowDown")
    expect(page.locator("#rows [aria-selected=true]")).to_contain_text("TAXI")
    page.close()


def _a_phone_pinches_folds_and_goes_back(page):
    page.tap("#rows [data-hex='000002']")
    page.tap("#follow")
    until(page, lambda: is_centred(page, TANKER["hex"]), "the aircraft in the middle")
    zoom, fingers = page.evaluate(CAMERA)["zoom"], page.context.new_cdp_session(page)
    for kind, spread in ("touchStart", 20), ("touchMove", 40), ("touchMove", 80), ("touchEnd", None):
        points = [{"x": 120 + side * spread, "y": 200} for side in (-1, 1)] if spread else []
        fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    until(page, lambda: page.evaluate(CAMERA)["zoom"] > zoom + 1.5 and is_centred(page, TANKER["hex"]), "the zoom")
    expect(page.locator("#follow")).to_have_attribute("aria-pressed", "true")

    page.go_back()
    expect(page.locator("#detail")).to_be_hidden()
    until(page, lambda: page.evaluate(CAMERA)["height"] > 330, "the list in the details' place")
    page.tap("#tab-aircraft")
    until(page, lambda: page.evaluate(CAMERA)["height"] > 600 and is_centred(page, TANKER["hex"]), "the fold")
    page.tap("#tab-sites")
    page.go_back()
    expect(page.locator("#list")).to_be_visible()
    assert_accessible(page)
