import pytest

from tests.tracking.frames import pack, reply, velocity
from tests.tracking.scene import describe

# Real replies, as quoted in Junzi Sun's "The 1090 Megahertz Riddle" and in pyModeS.
EITHER_50_OR_60 = "A8001EBCFFFB23286004A73F6A5B"


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        ("A800178D10010080F50000D5893C", {"bds": "1,0"}),
        ("A0000638FA81C10000000081A92F", {"bds": "1,7"}),
        ("A000083E202CC371C31DE0AA1CCF", {"bds": "2,0", "flight": "KLM1017 "}),
        (
            "A8001EBCAEE57730A80106DE1344",
            {"bds": "4,0", "nav_altitude_mcp": 24000, "nav_altitude_fms": 24000, "nav_qnh": 1013.2},
        ),
        ("A0001692185BD5CF400000DFC696", {"bds": "4,4", "ws": 22, "wd": 345, "oat": -49}),
        (
            "A80006ACF9363D3BBF9CE98F1E1D",
            {"bds": "5,0", "roll": -9.67, "track": 140.27, "gs": 476, "track_rate": -0.41, "tas": 466},
        ),
        (
            "A80004AAA74A072BFDEFC1D5CB4F",
            {"bds": "6,0", "mag_heading": 110.39, "ias": 259, "mach": 0.7, "baro_rate": -2144},
        ),
    ],
)
def test_each_register_is_told_by_its_bits(frame, expected):
    line = describe(frame)[0]
    assert {key: line.get(key) for key in expected} == expected


def test_register_30_is_an_advisory():
    line = describe(reply(20, 0, pack((0x30, 8), (0b1100000, 7), (0, 7), (0b0100, 4), (0, 30))))[0]
    assert (line["bds"], line["acas_ra"]["advisory"], line["acas_ra"]["advisory_complement"]) == (
        "3,0",
        "Level Off",
        "Do not pass above",
    )


@pytest.mark.parametrize(("speed_kt", "track_deg", "register"), [(320, 250, "5,0"), (413, 358, "6,0")])
def test_the_track_settles_50_against_60(speed_kt, track_deg, register):
    assert describe(velocity(speed_kt, track_deg, address=0x48548E), EITHER_50_OR_60)[1]["bds"] == register


def test_a_reply_that_nothing_settles_gives_no_values():
    line = describe(reply(21, 0, 0x901A2F2B21C000))[0]
    assert (line["bds_candidates"], "gs" in line, "ias" in line) == (["5,0", "6,0"], False, False)
