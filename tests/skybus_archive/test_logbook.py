"""From recordings to the logbook, through the real services."""

import os

import pytest

from tests.skybus_archive.rig import duck_rows, history, replay
from tests.support import run_skybus
from tests.views.logbook.gliding import AIRFIELD, GLIDER, START_S, Aircraft, data_port, gliding_day, json_messages

DAYS = [(data_port, 1)]
if os.environ.get("SKYBUS_CHAOS") == "full":
    DAYS = [(form, seed) for seed in range(1, 9) for form in (data_port, json_messages)]
WITHIN_S = {"seen": 15, "estimated": 30}


def test_the_logbook_has_the_landing_at_perth_and_loading_it_again_doubles_nothing(captures, tmp_path):
    recording, archive = captures / "mode_s/perth-surface.avr", tmp_path / "archive"
    logs = [captures / "datalink" / f"{name}.jsonl" for name in ("acarsdec", "dumpvdl2", "dumphfdl")]
    replay(archive, recording, *logs, "--lat", -31.94, "--lon", 115.97, "--jsonl", tmp_path / "events")
    arrival, departure = history(archive, "flights", "--airfield", "per", "--near", "-31.94,115.97,2")
    assert (arrival["flight"], arrival["landing_airfield"], arrival["landing_source"]) == ("QJE1935", "YPPH", "seen")
    assert arrival["max_altitude"] == 34025 and "takeoff_airfield" not in arrival
    assert (departure["flight"], departure["takeoff_airfield"]) == ("QJE1900", "YPPH")
    (touchdown,), *_ = duck_rows(archive, "positions", "min(epoch(time)) FILTER (on_ground AND hex = '7c451d')")
    assert arrival["landing_time"] == touchdown

    assert [event for (event,) in duck_rows(archive, "datalink", "event")] == sorted(
        (tmp_path / "events").read_text().splitlines()
    )
    before = [duck_rows(archive, kind) for kind in ("positions", "datalink", "flights")]
    copy = tmp_path / "copy.avr"  # it has no dates, and now another name and age
    copy.write_bytes(recording.read_bytes())
    assert "archived 0 positions, 0 datalink" in replay(archive, copy, *logs, "--lat", -31.94, "--lon", 115.97)
    assert [duck_rows(archive, kind) for kind in ("positions", "datalink", "flights")] == before


@pytest.mark.parametrize(("form", "seed"), DAYS)
def test_a_gliding_day_gives_its_logbook(tmp_path, form, seed):
    fleet, archive = gliding_day(seed), tmp_path / "archive"
    (tmp_path / "day").write_bytes(form(fleet, seed))
    replay(archive, tmp_path / "day", "--airfield", AIRFIELD)
    logbook = history(archive, "flights", "--day", "14.06.2025", "--tz", "Europe/Paris", "--airfield", "les saules")
    for aircraft in fleet:
        rows = [row for row in logbook if row["hex"] == aircraft.hex]
        assert len(rows) == len(aircraft.flights), (aircraft.id, rows)
        for row, truth in zip(rows, aircraft.flights, strict=True):
            assert row["takeoff_airfield"] == "LES SAULES", row
            assert row.get("landing_airfield") == ("LES SAULES" if truth.at_home else None), row
            for end, true_s in (("takeoff", truth.takeoff_s), ("landing", truth.landing_s)):
                assert abs(row[f"{end}_time"] - START_S - true_s) <= WITHIN_S[row[f"{end}_source"]], row
            assert (row.get("launch"), row.get("tow_hex")) == (truth.launch, truth.tow_hex), row
            assert row["touch_and_goes"] == truth.touch_and_goes, row
    screened = [row for row in logbook if row["hex"] == fleet[-1].hex]
    assert (screened[0]["landing_source"], screened[1]["takeoff_source"]) == ("estimated", "estimated")

    igc = run_skybus("history", "flights", "--archive", archive, "--hex", fleet[2].hex, "--format", "igc").stdout
    assert "HFDTE140625" in igc and igc.count("\nB") == next(
        r["positions"] for r in logbook if r["hex"] == fleet[2].hex
    )


def test_a_target_that_asks_for_privacy_is_not_stored_even_where_it_is_shown(tmp_path):
    public, private = (Aircraft(name, GLIDER, 0) for name in ("DD0001", "DD0002"))
    for each in (public, private):
        each.winch(5)
    (tmp_path / "day").write_bytes(json_messages([public, private], 1, [private]))
    replay(tmp_path / "archive", tmp_path / "day", "--flarm-admit-private", "--write-json", tmp_path / "json")
    assert private.hex in (tmp_path / "json/aircraft.json").read_text()
    for kind in ("positions", "flights"):
        assert duck_rows(tmp_path / "archive", kind, "DISTINCT hex") == [(public.hex,)]
