import pytest

from skybus.protocols.modes.crc import address_of, syndrome_of
from tests.tracking.frames import altitude_code, pack, reply, squawk_code, squitter
from tests.tracking.scene import describe, near

ABSENT = None


def fields(frame, *keys):
    line = describe(frame)[0]
    return {key: line.get(key) for key in keys}


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        ("8DAB92A2593E0664204C69D8FE84", {"df": 17, "hex": "ab92a2", "alt_baro": 10600}),
        ("020007A0D08FF4", {"df": 0, "hex": "ab92a2", "airborne": True, "alt_baro": 10600, "accepted": False}),
        ("A0001718EEFA0D316007FF12809C", {"hex": "4cc278", "alt_baro": 36000, "squawk": ABSENT}),
        (
            "92EF92B301154CB9AB09466702C6",
            {"hex": "~ef92b3", "type": "tisb_trackfile", "alt_baro": 3100, "cpr_lat": ABSENT},
        ),
        ("8DA90B27990000001008002F8BB2", {"baro_rate": 64, "gs": ABSENT, "track": ABSENT}),
        ("A900189F20000000000000D0D739", {"hex": "48c22f", "squawk": "5617", "flight": ABSENT}),
        ("8DA993F1588D03", {"hex": ABSENT, "accepted": False, "error": "the length does not fit the downlink format"}),
        ("8DAB92A2593E0664204C69D8FE85", {"hex": ABSENT, "accepted": False, "error": "the parity is wrong"}),
        ("0225", {"type": "mode_ac", "squawk": "0225", "hex": ABSENT, "accepted": False}),
    ],
)
def test_frames_that_broke_other_decoders(frame, expected):
    assert fields(frame, *expected) == expected


def test_a_vehicle_with_no_icao_address_is_placed_on_the_ground():
    for line in describe("91390DFF40000E77E4B8A707FDC2", "91390DFF4000086890E19F07179C", lat=43.66, lon=7.21):
        assert (line["hex"], line["alt_baro"], (line["lat"], line["lon"])) == (
            "~390dff",
            "ground",
            near((43.6532, 7.2014), 1e-4),
        )


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        (  # airspeed and heading, supersonic
            pack((19, 5), (4, 3), (0, 5), (1, 1), (256, 10), (1, 1), (301, 10), (0, 1), (1, 1), (11, 9), (0, 10)),
            {"mag_heading": 90, "tas": 1200, "geom_rate": -640, "gs": ABSENT},
        ),
        (  # a position with satellite height
            pack((20, 5), (0, 3), (0xC38, 12), (0, 2), (1, 17), (1, 17)),
            {"alt_geom": 38000, "alt_baro": ABSENT},
        ),
        (  # target state, version 1
            pack(
                (29, 5),
                (0, 2),
                (1, 2),
                (0, 4),
                (2, 2),
                (360, 10),
                (1, 2),
                (270, 9),
                (0, 3),
                (9, 4),
                (1, 1),
                (3, 2),
                (0, 7),
                (5, 3),
            ),
            {
                "nav_altitude_mcp": 35000,
                "nav_heading": 270,
                "nav_modes": ["autopilot", "tcas"],
                "nac_p": 9,
                "emergency": "unlawful",
            },
        ),
        (  # surface operational status, version 2
            pack(
                (31, 5),
                (1, 3),
                (0, 8),
                (3, 3),
                (0, 11),
                (2, 2),
                (0, 8),
                (2, 3),
                (0, 1),
                (10, 4),
                (0, 2),
                (3, 2),
                (0, 2),
                (1, 1),
                (0, 1),
            ),
            {"version": 2, "nac_v": 3, "sda": 2, "nac_p": 10, "sil": 3, "sil_type": "persample", "gva": ABSENT},
        ),
        (pack((23, 5), (7, 3), (squawk_code("4321"), 13), (0, 35)), {"squawk": "4321"}),
        (pack((24, 5), (2**51 - 1, 51)), {"tc": 24, "alt_baro": ABSENT, "error": ABSENT}),
    ],
)
def test_squitters_that_the_recordings_lack(payload, expected):
    assert fields(squitter(payload), *expected) == expected


@pytest.mark.parametrize(
    ("version", "supplement", "expected"), [(0, 1, (8, 186)), (1, 1, (9, 75)), (2, 1, (8, 186)), (2, 3, (9, 75))]
)
def test_integrity_depends_on_the_version_and_its_supplements(version, supplement, expected):
    status = squitter(pack((31, 5), (0, 35), (version, 3), (supplement, 1), (0, 12)))
    pair = [squitter(0x58C382D690C8AC | supplement >> 1 << 48), squitter(0x58C386435CC412 | supplement >> 1 << 48)]
    line = describe(status, *pair)[-1]
    assert (line["nic"], line["rc"]) == expected


def test_coarse_tisb_and_comm_d_are_read():
    coarse = squitter(pack((0, 7), (0xC38, 12), (1, 1), (8, 5), (11, 6), (1, 1), (5, 12), (7, 12)), first=0x93)
    expected = {"type": "tisb_icao", "alt_baro": 38000, "track": 90, "gs": 320, "cpr_lat": 160, "tc": ABSENT}
    assert fields(coarse, *expected) == expected
    assert fields(reply(25, 0, 1, status=3), "df", "hex", "segment") == {"df": 24, "hex": "4840d6", "segment": 11}


def test_parity_gives_the_address_and_refuses_other_lengths():
    assert address_of(reply(4, altitude_code(0), address=0xABCDEF)) == 0xABCDEF
    assert syndrome_of(bytes.fromhex("8D4840D6202CC371C32CE0576098")) == 0
    with pytest.raises(ValueError, match="7 or 14 bytes"):
        syndrome_of(bytes(8))
