"""Every frame of every recording, against pyModeS and rs1090 wherever those two agree with each other."""

import json
import math

import pyModeS
import pytest
import rs1090

from skybus.views.decoded import describe

# Our key, pyModeS's keys, rs1090's keys, and the rounding that may lie between them.
FIELDS = [
    ("hex", ["icao"], ["icao24"], 0),
    ("altitude", ["altitude"], ["altitude"], 0),
    ("squawk", ["squawk"], ["squawk"], 0),
    ("flight", ["callsign"], ["callsign"], 0),
    ("cpr_lat", ["cpr_lat"], ["lat_cpr"], 0),
    ("cpr_lon", ["cpr_lon"], ["lon_cpr"], 0),
    ("track", ["track", "true_track"], ["track"], 0.01),
    ("mag_heading", ["magnetic_heading", "heading"], ["heading"], 0.01),
    ("gs", ["groundspeed"], ["groundspeed"], 0.06),
    ("ias", ["indicated_airspeed"], ["IAS"], 0),
    ("tas", ["true_airspeed"], ["TAS"], 0),
    ("mach", ["mach"], ["Mach"], 0.001),
    ("roll", ["roll"], ["roll"], 0.01),
    ("track_rate", ["track_rate"], ["track_rate"], 0.01),
    ("rate", ["vertical_rate"], ["vertical_rate"], 0),
    ("baro_rate", ["baro_vertical_rate"], ["vrate_barometric"], 0),
    ("geom_rate", ["inertial_vertical_rate"], ["vrate_inertial"], 0),
    ("geom_delta", ["geo_minus_baro"], ["geo_minus_baro"], 0),
    ("nav_altitude", ["selected_altitude"], ["selected_altitude"], 0),
    ("nav_altitude_mcp", ["selected_altitude_mcp"], ["selected_mcp"], 0),
    ("nav_altitude_fms", ["selected_altitude_fms"], ["selected_fms"], 0),
    ("nav_qnh", ["baro_pressure_setting"], ["barometric_setting"], 0.01),
    ("nav_heading", ["selected_heading"], ["selected_heading"], 0.01),
    ("nac_p", ["nac_p"], ["NACp"], 0),
    ("nac_v", ["nac_v"], ["NACv"], 0),
    ("sil", ["sil"], ["SIL"], 0),
    ("version", ["version"], ["version"], 0),
]


def is_misread_by_both(frame):
    """Both take coarse TIS-B for an ordinary squitter, and version 1's target state for version 2's."""
    return frame.startswith("93") or (frame[0] in "89" and frame[8:10] in ("E8", "E9"))


def first(fields, *keys):
    value = next((fields[key] for key in keys if fields.get(key) is not None), None)
    return value.strip(" ~").lower() if isinstance(value, str) else value


def same(a, b, tolerance):
    return abs(a - b) <= tolerance if tolerance and None not in (a, b) else a == b


def calibrated_airspeed_kt(mach, feet):
    pressure = (1 - 6.8756e-6 * min(feet, 36_089)) ** 5.2559 * math.exp(-max(feet - 36_089, 0) / 20_806)
    return 661.47 * math.sqrt(5 * ((pressure * ((1 + 0.2 * mach**2) ** 3.5 - 1) + 1) ** (2 / 7) - 1))


def compare(line):
    """Each field on which the oracles agree: its name, their value, and whether ours is the same."""
    one, other = dict(pyModeS.decode(line["frame"])), rs1090.decode(line["frame"]) or {}
    if line["df"] in (20, 21):
        other |= other.get(f"bds{one.get('bds', '').replace(',', '')}", {})
    ours = line | {
        "altitude": first(line, "alt_baro", "alt_geom"),
        "rate": first(line, "baro_rate", "geom_rate"),
        "nav_altitude": first(line, "nav_altitude_mcp", "nav_altitude_fms"),
    }
    for key, one_keys, other_keys, tolerance in FIELDS:
        value = first(other, *other_keys)
        hidden = (key, ours["altitude"]) == ("altitude", "ground") or (key == "flight" and "#" in (value or ""))
        if value is not None and same(first(one, *one_keys), value, tolerance) and not hidden:
            yield key, value, same(first(ours, key), value, tolerance)


@pytest.mark.parametrize(
    ("name", "format", "least"),
    [
        ("tampa.beast", "beast", 5_000),
        ("germany.avr", "avr", 30_000),
        ("cyprus.airspy", "airspy", 3_000),
        ("perth-surface.avr", "avr", 15_000),
        ("comm-b.csv", "avr", 10_000),
    ],
)
def test_fields_agree(captures, name, format, least):
    data = (captures / "mode_s" / name).read_bytes()
    if name.endswith(".csv"):
        data = b"".join(b"*%b;\n" % row.split(b",")[2] for row in data.split())
    lines = map(json.loads, b"".join(describe([data], format, lambda _: None)).splitlines())
    by_frame = {line["frame"]: line for line in lines if "hex" in line and not is_misread_by_both(line["frame"])}
    results = [(frame, *result) for frame, line in by_frame.items() for result in compare(line)]
    disputed = {frame for frame, *_, agrees in results if not agrees}
    assert len(results) > least
    assert len(disputed) < len(by_frame) / 100
    assert sum("bds_candidates" in by_frame[frame] for frame in disputed) <= len(by_frame) / 1000
    for frame in disputed:  # the oracles take some replies of register 6,0 for 5,0
        line = by_frame[frame]
        assert pyModeS.decode(frame).get("bds") == "5,0", line
        if "bds_candidates" in line:  # we give no values rather than guess
            continue
        assert line.get("bds") == "6,0", line
        feet = line.get("alt_baro") or next(
            x["alt_baro"] for x in by_frame.values() if x["hex"] == line["hex"] and "alt_baro" in x
        )
        assert line["ias"] == pytest.approx(calibrated_airspeed_kt(line["mach"], feet), abs=5)
