"""Datalink, history and sites on real recordings, and on a club's simulated day for the logbook."""

import json
import os
import re
import time

import pytest
from playwright.sync_api import expect

from tests.skybus_web.page.rig import DRAWN, PHONE, Server, assert_accessible, drawn, pour, until
from tests.support import free_port, run_skybus

LOGS = "acarsdec", "dumpvdl2", "dumphfdl"
CARDS = """() => [...document.querySelectorAll("#messages article")].map((card) => ({
  time: card.querySelector("time").textContent,
  said: [...card.querySelectorAll(":scope > pre, .decoded")].map((part) => part.textContent).join("").trim(),
  channel: card.querySelector(".channel").textContent,
  label: card.querySelector(".label").textContent,
  tail: card.querySelector("header .muted")?.textContent,
  hex: card.querySelector("header button")?.dataset.hex,
}))"""
YESTERDAY = time.strftime("%Y-%m-%d", time.gmtime(time.time() - 86400))
AIRFIELD = "Les Saules,46.2,3.3,1000ft"


def _circuit():
    """SBS of a take-off at 10:30, a climb and a landing back at 10:34."""
    for second in range(0, 360, 2):
        aloft = min(second - 60, 300 - second)
        stamp = f"{YESTERDAY.replace('-', '/')},10:{29 + second // 60}:{second % 60:02}.000"
        feet, knots = (1000 + 10 * aloft, 70) if aloft > 0 else ("", 5)
        place = f"{46.2 + max(aloft, 0) * 0.0003:.5f},3.3"
        yield f"MSG,3,1,1,39ABCD,1,{stamp},{stamp},FCLUB,{feet},{knots},0,{place},,,,,,{-(aloft <= 0)}\r\n"


def _message(text, time_s):
    fields = {"timestamp": time_s, "station_id": "roof", "freq": 131.55, "label": "5Z", "mode": "2", "block_id": "1"}
    return json.dumps(fields | {"tail": "F-CLUB", "flight": "FCLUB", "text": text})


@pytest.fixture
def server(tmp_path, captures):
    (tmp_path / "club.sbs").write_text("".join(_circuit()))
    old = [_message(f"OLD NEWS {number}", 1_700_000_000 + number) for number in range(3)]
    (tmp_path / "old.jsonl").write_text("\n".join(old))
    recordings = captures / "mode_s/germany.avr", tmp_path / "club.sbs", tmp_path / "old.jsonl"
    archive = "--archive", tmp_path / "archive", "--airfield", AIRFIELD
    replay = run_skybus(
        "replay", *recordings, *archive, "--start", f"{YESTERDAY} 10:00", env=os.environ | {"TZ": "UTC"}
    )
    assert replay.returncode == 0, replay.stderr
    logs = free_port()
    server = Server(tmp_path, *archive, "--input", f"datalink+listen://127.0.0.1:{logs}")
    for name in LOGS:
        pour(logs, (captures / f"datalink/{name}.jsonl").read_bytes())
    yield server
    server.process.stop()


def test_datalink_history_and_sites(server, open_page, captures):
    page = open_page(server.url + "/#view=history&mode=replay")
    _a_past_time_plays(page)
    _a_search_opens_a_flight(page)
    _the_logbook_has_the_day(page)
    _every_card_says_something(page, server)
    _filters_are_in_the_address(page, server)
    _the_list_holds_still_for_its_reader(page, server)
    _a_flight_has_its_messages_beside_it(page, server)
    _sites_shows_a_wrong_format_and_a_dead_receiver(page, server, captures)
    page.close()
    _a_link_to_an_aircraft_that_has_left_opens_its_flight(open_page(server.url + "/#aircraft=39abcd", PHONE))


def _download(page, scope, name):
    with page.expect_download() as started:
        page.locator(scope).get_by_role("link", name=name).first.click()
    return started.value.path().read_text()


def _a_past_time_plays(page):
    expect(page.locator("#past")).to_contain_text("Replay 20")
    page.fill("#replay [name=date]", YESTERDAY)
    page.fill("#replay [name=time]", "10:01:05")
    expect(page.locator("#past")).to_have_text(f"Replay {YESTERDAY} 10:01:05Z")
    page.click("#fit")
    before = until(page, lambda: len(places := page.evaluate(DRAWN)) > 30 and places, "Germany's traffic")
    assert_accessible(page)
    assert len(_download(page, "#replay footer", "CSV").splitlines()) > 200
    page.click("#play")

    def most_have_moved():
        return sum(now["x"] != before.get(name, now)["x"] for name, now in page.evaluate(DRAWN).items()) > 20

    until(page, most_have_moved, "the aircraft to move")
    page.click("#play")
    page.fill("#replay [name=time]", "03:00:05")
    page.get_by_role("button", name="Later traffic").click()
    expect(page.locator("#past")).to_contain_text("10:00:")


def _a_search_opens_a_flight(page):
    page.click("[data-mode=search]")
    page.fill("#archive-search [name=who]", "uae31v")
    page.keyboard.press("Enter")
    expect(page.locator("#found strong")).to_have_text(["UAE31V"])
    assert json.loads(_download(page, "#archive-search footer", "GeoJSON"))["features"][0]["geometry"]
    page.locator("#found button").press("Enter")
    expect(page.locator("#detail-name")).to_have_text("UAE31V")
    expect(page.locator("#profile canvas")).to_be_visible()
    assert "<LineString>" in _download(page, "#actions", "KML")
    assert_accessible(page)
    page.keyboard.press("Escape")


def _the_logbook_has_the_day(page):
    page.click("[data-mode=logbook]")
    expect(page.locator("#logbook [name=airfield]")).not_to_be_empty()  # the server's own
    page.select_option("#logbook [name=tz]", "UTC")
    page.fill("#logbook [name=day]", YESTERDAY)
    expect(page.locator("#logbook tbody td")).to_contain_text(["FCLUB", "10:30", "10:34", "0:04"])
    assert "39abcd" in _download(page, "#logbook footer", "CSV")
    assert_accessible(page)


def _every_card_says_something(page, server):
    page.click("#tab-datalink")
    expect(page.locator("#messages-end")).to_contain_text("The newest 100 messages")
    assert "Acknowledgement" not in page.inner_text("#messages")
    expect(page.locator("#folded")).to_have_text(re.compile(r"\(\d+\)"))
    page.check("[name=control]")
    expect(page.locator("#messages")).to_contain_text("Acknowledgement")
    while "no older one" not in page.inner_text("#messages-end"):
        count = page.locator("#messages article").count()
        page.locator("#messages-end button").dispatch_event("click")
        page.wait_for_function("count => messages.childElementCount > count", arg=count)
    cards = page.evaluate(CARDS)
    assert len(cards) > 1250 and [card["said"] for card in cards[-3:]] == [f"OLD NEWS {n}" for n in (2, 1, 0)]
    assert [card for card in cards if not card["said"] or not re.match(r"(VHF|VDL2|HFDL) · \d", card["channel"])] == []
    assert [card for card in cards if re.match(r"Label ..( |$)", card["label"])] == []
    times = [card["time"] for card in cards]
    assert times == sorted(times, reverse=True) and re.fullmatch(r"2026-02-0\d \d\d:\d\d:\d\dZ", times[0])
    assert {card["hex"] for card in cards if card["tail"] == "N265RX"} == {"a2931d"}  # as the register has it


def _filters_are_in_the_address(page, server):
    page.uncheck("[name=control]")
    page.select_option("[name=bearer]", "vhf")
    page.fill("#datalink [name=text]", "TOW 114533 FOB")  # across a line break
    expect(page).to_have_url(re.compile("text=TOW.114533.FOB&bearer=vhf"))
    page.reload()
    expect(page.locator("#messages header button")).to_have_text(["AA2380"] * 2)  # it was sent twice
    assert_accessible(page)
    page.locator("#messages header button").first.click()
    expect(page.locator("#detail-identity")).to_contain_text("N758US")
    expect(page.locator("#aircraft-messages")).to_contain_text("Flight plan")


def _the_list_holds_still_for_its_reader(page, server):
    page.goto(server.url + "/#view=datalink")
    cards = page.locator("#messages article")
    expect(cards).to_have_count(100)
    cards.last.locator("summary").click()
    server.send(server.datalink, _message("NEWS 1", time.time()))
    expect(page.locator("#unseen")).to_have_text("↑ 1 new message")
    expect(cards.last.locator("details pre")).to_contain_text('"event"')
    page.click("#unseen")
    expect(cards.first).to_contain_text("NEWS 1")
    page.click("#pause")
    server.send(server.datalink, _message("NEWS 2", time.time()))
    expect(page.locator("#unseen")).to_be_visible()
    expect(cards.first).to_contain_text("NEWS 1")
    page.click("#pause")
    expect(cards.first).to_contain_text("NEWS 2")


def _a_flight_has_its_messages_beside_it(page, server):
    page.goto(server.url + "/#view=history&mode=search&kind=datalink&text=0109+auto")
    page.locator("#found-messages header button", has_text="UA1254").first.click()
    expect(page.locator("#aircraft-messages")).to_contain_text("From KDEN to KPHX")
    assert "EON 0109" in _download(page, "#actions", "JSON lines")
    page.goto(server.url + "/#view=history&mode=search&who=n758us")
    page.locator("#found button").first.click()
    expect(page.locator("#detail-notices")).to_contain_text("The track joins the positions in its messages")
    page.keyboard.press("Escape")


def _sites_shows_a_wrong_format_and_a_dead_receiver(page, server, captures):
    page.click("#tab-sites")
    pour(server.beast, (captures / "mode_s/germany.avr").read_bytes()[-20_000:])
    expect(page.locator("#receivers")).to_contain_text("Down. Sends AVR text.")
    dead = page.locator(".receiver", has_text="CS-KABQ-HFDL")
    expect(dead).to_contain_text(re.compile(r"Down\..* Last heard \d+ (s|min) ago"))
    expect(dead.locator(".bars span")).to_have_count(96)


def _a_link_to_an_aircraft_that_has_left_opens_its_flight(page):
    expect(page.locator("#facts")).to_contain_text(re.compile("Take-off.*10:30.*Landing.*10:34"))
    expect(page.locator("#profile canvas")).to_have_attribute("aria-label", re.compile("from 1,0.0 ft.* on the ground"))
    assert_accessible(page)
    page.get_by_role("button", name="Play it on the map").tap()
    drawn(page, "39abcd")
    assert_accessible(page)
