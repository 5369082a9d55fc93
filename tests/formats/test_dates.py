"""A recording's own times, and that no position is made across time that is long or unknown."""

import json
from datetime import UTC, datetime

import pytest

from skybus.formats.recognition import recognise
from skybus.views.decoded import describe
from tests.formats.feeds import Reading, beast

# One aircraft over the Netherlands. Paired, the first two give a place in Myanmar.
EVEN, LATER_ODD = "8D406B9058B98218DD7D364566EF", "8D406B9058B985E46AF46655A8B3"
PAIR = "8D40621D58C382D690C8AC2863A7", "8D40621D58C386435CC412692AD6"
FIRST, SECOND = 1457996403, 1457997130  # 2016-03-14, at 23:00:03 and 23:12:10
NOW_NS = 1483228800 * 10**9  # 2017-01-01


def decoded(text, errors=None):
    data = text if isinstance(text, bytes) else text.encode()
    on_error = pytest.fail if errors is None else errors.append
    lines = b"".join(describe([data], recognise(data).name, on_error, now_ns=NOW_NS))
    return [json.loads(line) for line in lines.splitlines()]


def times(lines):
    return [line["time"] for line in lines]


def table(*rows):
    return "".join(f"{time},{frame}\n" for time, frame in rows)


def at(pattern, time):
    return datetime.fromtimestamp(time, UTC).strftime(pattern)


FORMS = {
    "unix": lambda time, frame: f"{time},{frame}",
    "iso": lambda time, frame: at(f"%Y-%m-%dT%H:%M:%SZ,{frame}", time),
    "iso with a zone": lambda time, frame: at(f"%Y-%m-%d %H:%M:%S.000-05:30\t{frame}", time - 19_800),
    "after the frame": lambda time, frame: at(f"*{frame}; %Y/%m/%d %H:%M:%S", time),
    "in two columns": lambda time, frame: at(f"%d.%m.%Y;%H:%M:%S,000;{frame}", time),
    "american": lambda time, frame: at(f"%m/%d/%Y %I:%M:%S %p,{frame}", time),
    "compact": lambda time, frame: at(f"%Y%m%d%H%M%S,{frame}", time),
    "syslog": lambda time, frame: at(f"%b %d %H:%M:%S 192.168.1.20 dump1090[1]: *{frame};", time),
    "ctime": lambda time, frame: at(f"[%a %b %d %H:%M:%S UTC %Y] *{frame};", time),
    "web log": lambda time, frame: at(f"[%d/%b/%Y:%H:%M:%S +0000] {frame}", time),
    "airspy": lambda time, frame: at(f"%Y-%m-%dT%H:%M:%SZ *{frame};D03B5A4B;0A;7AF3;", time),
    "exponent": lambda time, frame: f"{time / 1e9:.10}E+09,{frame}",
    "exponent of milliseconds": lambda time, frame: f"{time / 1e9:.12f}e+12;{frame}".replace(".", ","),
    "groups": lambda time, frame: f'"{time:,}.00",{frame}',
    "spaced groups": lambda time, frame: f"{time:,};{frame}".replace(",", "\N{NARROW NO-BREAK SPACE}"),
    "dotted groups": lambda time, frame: f"{time * 1000:,};{frame}".replace(",", "."),
    "jet1090 csv": lambda time, frame: f"{time}.0,1a3300000000000180{frame.lower()}",
    "jet1090 json": lambda time, frame: json.dumps({"timestamp": time, "frame": frame.lower(), "df": "17"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_lines_keep_their_own_times_and_pair_only_when_close(form):
    rows = [(FIRST, EVEN), (SECOND, LATER_ODD), (SECOND + 1, PAIR[0]), (SECOND + 2, PAIR[1])]
    lines = decoded("".join(FORMS[form](*row) + "\n" for row in rows))
    assert times(lines) == [time for time, _ in rows]
    assert [round(line.get("lat", 0)) for line in lines] == [0, 0, 0, 52]


@pytest.mark.parametrize(
    "stamps",
    [(FIRST, SECOND), (SECOND, FIRST), (FIRST, SECOND, SECOND + 400, SECOND + 90_000), (FIRST, FIRST + 20, FIRST + 5)],
    ids=["gap at the end", "wrong order", "sparse", "merged logs"],
)
def test_a_real_gap_is_believed_in_tables_and_in_sbs(stamps):
    lines = decoded(table(*zip(stamps, [EVEN, LATER_ODD, EVEN, LATER_ODD], strict=False))[:-1])
    assert times(lines) == list(stamps)
    assert not any("lat" in line for line in lines[:2])
    sbs = "".join(at("MSG,5,1,1,406B90,1,%Y/%m/%d,%H:%M:%S.000,,,,36000,,,,,,,,,,\n", time) for time in stamps)
    assert times(decoded(sbs)) == list(stamps)


def test_parts_in_the_wrong_order_each_give_their_positions():
    rows = [(start + step, PAIR[step]) for start in (SECOND, FIRST) for step in (0, 1)]
    lines = decoded(table(*rows))
    assert times(lines) == [time for time, _ in rows]
    assert ["lat" in line for line in lines] == [False, True, False, True]


@pytest.mark.parametrize("damaged", [FIRST + 10**9, FIRST - 10**8])
def test_one_damaged_date_is_named_moves_no_clock_and_gives_no_position(damaged):
    errors = []
    lines = decoded(table((FIRST, EVEN), (damaged, LATER_ODD), (FIRST + 1, PAIR[0]), (FIRST + 2, PAIR[1])), errors)
    assert times(lines) == [FIRST, FIRST, FIRST + 1, FIRST + 2]
    assert ["lat" in line for line in lines] == [False, False, False, True]
    assert len(errors) == 1 and str(damaged) in errors[0]


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ("1.458E+09", "1.458E+09", "rounded"),
        ("3/14/2016 23:00", "3/14/2016 23:12", "cannot be read to the second"),
        ("03/04/2016 23:00:03", "03/04/2016 23:12:10", "day and month"),
        ("03/04/2016 23:00:03", "04/04/2016 23:00:04", "day and month"),
        ("42443.958368", "42443.966782", "cannot be read to the second"),
        ("23:00:03", "23:12:10", "no date"),
        ("2016-03-14 23:00:03", "2016-03-14 23:72:10", "impossible"),
        (FIRST, "", "no date"),
    ],
)
def test_a_date_that_cannot_be_read_is_named_once_and_no_pair_is_made(first, second, cause):
    errors = []
    lines = decoded(table((first, EVEN), (second, LATER_ODD)), errors)
    assert [(line["alt_baro"], "lat" in line) for line in lines] == [(36000, False)] * 2
    assert len(errors) == 1 and cause in errors[0]


def test_a_log_without_years_ends_in_the_past_and_runs_through_new_year():
    lines = decoded(f"Dec 31 23:59:59 pi rx: *{PAIR[0]};\nJan  1 00:00:01 pi rx: *{PAIR[1]};\n")
    assert times(lines) == [NOW_NS / 1e9 - 1, NOW_NS / 1e9 + 1]


def stamped(*rows):
    return b"".join(beast(bytes.fromhex(frame), round(seconds * 12_000_000)) for seconds, frame in rows)


@pytest.mark.parametrize("after", [[], [(1728, PAIR[0])]])
def test_the_first_frame_after_a_silence_has_its_counters_time(after):
    lines = decoded(stamped((1000, EVEN), (1727, LATER_ODD), *after))
    assert (round(lines[1]["time"] - lines[0]["time"]), "lat" in lines[1]) == (727, False)


def test_no_pair_is_made_across_a_receivers_restart():
    lines = decoded(stamped((9000, EVEN), (1, PAIR[0]), (2, LATER_ODD), (12, PAIR[0]), (13, PAIR[1])))
    assert ["lat" in line for line in lines] == [False, False, False, False, True]


def test_a_live_peers_dates_hold_nothing_back():
    chunks = [(NOW_NS + step, table((time, EVEN)).encode()) for step, time in enumerate([FIRST, SECOND, "1.4E+09"])]
    reading = Reading("avr", *chunks, live=True)
    assert ([frame.time_ns - NOW_NS for frame in reading.frames], reading.rejected) == ([0, 1, 2], {})


JET1090 = {"timestamp": 1735082050.88, "frame": "8d34768d58b524b5986843dfee26"}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(JET1090),
        json.dumps([JET1090 | {"timestamp": 1735082050880}]),
        json.dumps([JET1090 | {"metadata": [{"serial": 1, "rssi": -20.0, "name": "roof"}]}], indent=2),
        "1735082050.88,1a33000000000001808d34768d58b524b5986843dfee26",
    ],
    ids=["line", "array", "indented", "csv"],
)
def test_jet1090s_files_are_read(text):
    (line,) = decoded(text)
    assert (line["hex"], line["alt_baro"], line["time"]) == ("34768d", 35050, 1735082050.88)
    assert line.get("rssi") == -20 or "rssi" not in text
