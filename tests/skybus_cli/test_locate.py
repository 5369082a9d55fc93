import csv
import io
import statistics

from hypothesis import given
from hypothesis import strategies as st

from skybus.formats.locards import read_transmissions
from tests.mlat.sky import metres_between
from tests.support import run_skybus


def locate(captures, *tables):
    result = run_skybus("locate", *tables, "--sensors", captures / "mlat" / "locards-sensors.csv")
    return result, list(csv.DictReader(io.StringIO(result.stdout)))


def rows_of(path):
    return list(csv.DictReader(io.StringIO(path.read_text())))


def test_real_transmissions_are_located_within_their_stated_errors(captures):
    tables = sorted((captures / "mlat").glob("locards-set_*.csv"))
    truth = [row for table in tables for row in rows_of(table)]
    result, found = locate(captures, *tables)
    assert result.stdout.startswith("id,latitude,longitude,geoAltitude,error_m\n")
    assert [row["id"] for row in found] == [row["id"] for row in truth]
    solved = [(true, row) for true, row in zip(truth, found, strict=True) if row["latitude"]]
    errors = [metres_between(*((float(r["latitude"]), float(r["longitude"])) for r in pair)) for pair in solved]
    assert len(solved) >= 0.9 * len(truth) and statistics.median(errors) <= 55
    assert statistics.mean(error > 2000 for error in errors) <= 0.01
    inside = [error < float(row["error_m"]) for error, (_, row) in zip(errors, solved, strict=True)]
    assert 0.85 <= statistics.mean(inside) <= 0.99


def test_the_truth_is_not_read_and_a_bad_row_costs_only_itself(captures, tmp_path):
    table = captures / "mlat" / "locards-set_5.csv"
    rows = [row | {"latitude": "", "longitude": "x", "geoAltitude": ""} for row in rows_of(table)]
    rows += [rows[0] | {"id": "=1+1", "measurements": "[[10,"}, rows[0] | {"measurements": "[[10,5,1],[9999,6,1]]"}]
    with (tmp_path / "blind.csv").open("w", encoding="utf-16", newline="") as file:
        file.write("Exported today\r\n\r\n")
        writer = csv.DictWriter(file, list(rows[0]), delimiter=";")
        writer.writeheader()
        writer.writerows(rows)
    result, found = locate(captures, table, tmp_path / "blind.csv")
    assert found[:74] == found[74:148] and [row["latitude"] for row in found[148:]] == ["", ""]
    assert found[148]["id"] == "'=1+1" and result.returncode == 0
    assert "line 78: measurements is no list" in result.stderr and "1 of its sensors have no position" in result.stderr


def test_another_kind_of_file_is_refused_by_name(captures):
    result, _ = locate(captures, captures / "mode_s" / "tampa.sbs")
    assert result.returncode == 1 and "no heading with the columns id, measurements" in result.stderr


def test_headings_and_numbers_may_be_spelled_as_a_spreadsheet_would():
    table = b'ID;Baro Altitude (m);Measurements\n1;11.277,6;[]\n2;"11,277.6";[]\n3;11 277,6;[]\n'
    assert [each.baro_m for each in read_transmissions([table], print)] == [11277.6] * 3


@given(st.lists(st.one_of(st.binary(max_size=40), st.sampled_from([b'1,9,"[[1,2,3]]"', b"\r", b"\n", b'"', b","]))))
def test_any_bytes_give_the_same_rows_in_any_chunking(chunks):
    chunks = [b"id,baroAltitude,measurements\n", *chunks]
    whole, pieces = (list(read_transmissions(each, lambda *_: None)) for each in ([b"".join(chunks)], chunks))
    assert whole == pieces
