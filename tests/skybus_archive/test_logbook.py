"""From recordings to the logbook, through the real services."""

import os

import pytest

from tests.skybus_archive.rig import duck_rows, history, replay
from tests.support import run_skybus
from tests.views.logbook.gliding import AIRFIELD, START_S, gliding_day, nmea

SEEDS = range(1, 21) if os.environ.get("SKYBUS_CHAOS") == "full" else [1]
WITHIN_S = 15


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


@pytest.mark.parametrize("seed", SEEDS)
def test_a_gliding_day_gives_its_logbook(tmp_path, seed):
    fleet, archive = gliding_day(seed), tmp_path / "archive"
    (tmp_path / "day.nmea").write_text(nmea(fleet, seed))
    replay(archive, tmp_path / "day.nmea", "--airfield", AIRFIELD)
    logbook = history(archive, "flights", "--day", "14.06.2025", "--tz", "Europe/Paris", "--airfield", "les saules")
    for aircraft in fleet:
        rows = [row for row in logbook if row["hex"] == aircraft.hex]
        assert len(rows) == len(aircraft.flights), (aircraft.id, rows)
        for row, truth in zip(rows, aircraft.flights, strict=True):
            assert row["takeoff_airfield"] == "LES SAULES", row
            assert row.get("landing_airfield") == ("LES SAULES" if truth.at_home else None), row
            assert row["takeoff_time"] - START_S == pytest.approx(truth.takeoff_s, abs=WITHIN_S), row
            assert row["landing_time"] - START_S == pytest.approx(truth.landing_s, abs=WITHIN_S), row
            assert (row.get("launch"), row.get("tow_hex")) == (truth.launch, truth.tow_hex), row
            assert row["touch_and_goes"] == truth.touch_and_goes, row
    screened = [row for row in logbook if row["hex"] == fleet[-1].hex]
    assert (screened[0]["landing_source"], screened[1]["takeoff_source"]) == ("estimated", "estimated")

    igc = run_skybus("history", "flights", "--archive", archive, "--hex", fleet[2].hex, "--format", "igc").stdout
    assert "HFDTE140625" in igc and igc.count("\nB") == next(
        r["positions"] for r in logbook if r["hex"] == fleet[2].hex
    )
