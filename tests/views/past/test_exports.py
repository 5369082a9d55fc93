import csv
import io
import json
from xml.etree import ElementTree

import pytest

from skybus.views.past.exports import EXPORTS
from skybus.views.past.query import Kind

HOSTILE = '=HYPERLINK("x")\r\n]]></name><script>\x00\x1b&,"'
PLACE = {"time": 1_750_420_800_500, "hex": "4b1801", "r": None, "lat": -31.9999999, "lon": 8.5, "alt_baro": -100}
MESSAGE = PLACE | {"flight": HOSTILE, "text": HOSTILE, "event": '{"a":1}'}
POSITION = PLACE | {"flight": "A\r\nB1", "alt_geom": 1000}


def export(format, kind, *rows):
    return b"".join(EXPORTS[format].write(kind, list(rows[0]), rows)).decode()


def test_a_spreadsheet_gets_text_and_no_formula():
    (row,) = csv.DictReader(io.StringIO(export("csv", Kind.DATALINK, MESSAGE), newline=""))
    assert row["text"] == "'" + HOSTILE.replace("\0", "\ufffd")
    assert (row["time"], row["alt_baro"]) == ("2025-06-20T12:00:00.500Z", "-100")


def test_kml_is_well_formed_and_has_no_markup_for_a_viewer_to_run():
    document = ElementTree.fromstring(export("kml", Kind.DATALINK, MESSAGE).encode())
    assert "&lt;script&gt;" in document.find(".//{*}Data[@name='text']/{*}value").text
    assert not any("<" in text for text in document.itertext())
    assert document.find(".//{*}coordinates").text == "8.5,-32,-30"


def test_geojson_keeps_the_text_and_cuts_a_line_at_the_date_line():
    (feature,) = json.loads(export("geojson", Kind.DATALINK, MESSAGE))["features"]
    assert (feature["properties"]["text"], feature["properties"]["event"]) == (HOSTILE, {"a": 1})
    flight = {"time": 0, "track": [PLACE | {"lon": lon} for lon in (179, 179.9, -179.9, -179)]}
    line = json.loads(b"".join(EXPORTS["geojson"].write(Kind.FLIGHTS, ["time"], [flight])))["features"][0]["geometry"]
    assert [[place[0] for place in piece] for piece in line["coordinates"]] == [[179, 179.9], [-179.9, -179]]


def test_igc_has_one_aircraft_in_records_of_fixed_width():
    lines = export("igc", Kind.POSITIONS, POSITION).split("\r\n")
    assert lines[-3:] == ["HFCIDCOMPETITIONID:AB1", "B1200003200000S00830000EA-003000305", ""]
    with pytest.raises(ValueError, match="2 match"):
        export("igc", Kind.POSITIONS, POSITION, POSITION | {"hex": "4b1802"})
