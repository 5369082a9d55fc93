"""MIAM and OHMA, whole and in parts."""

import itertools
import tracemalloc

import msgspec
import pytest

from skybus.protocols.acars.apps import Part, Transfers, decode_application
from skybus.protocols.acars.apps.compressed import transfers
from skybus.protocols.acars.apps.compressed.inflate import MAX_INFLATED_BYTES
from tests.protocols.acars.apps import built

REPORT = b"A350,000001,1,1,TB000000/REP001,01,02;" * 8


def decode(text, label="MA"):
    return decode_application(label, None, text, "downlink")


def body_of(decoded):
    return decoded.app["data"]["core"]["Data"]["body"]


def file_frames(pdu):
    third = len(pdu) // 3 + 1
    segments = [f"S007{number + 1:03}{pdu[number * third : (number + 1) * third]}" for number in range(3)]
    return [f"F007{len(pdu):06}260704123005", *segments]


def ohma_parts():
    half = len(built.OHMA_REPORT) // 2
    return [
        built.ohma(built.OHMA_REPORT[:half], convo_id="c", msg_seq=1, msg_total=2),
        built.ohma(built.OHMA_REPORT[half:], convo_id="c", msg_seq=2),
    ]


def join(texts, label="MA", held=None, sender="F-ABCD"):
    held = held or Transfers()
    return [held.add(sender, decode(text, label).part, 0) for text in texts]


@pytest.mark.parametrize("label", ["MA", "H1"])
@pytest.mark.parametrize("deflate", [True, False])
@pytest.mark.parametrize("version", [1, 2])
def test_a_single_transfer_gives_its_header_and_body(version, deflate, label):
    decoded = decode("T" + built.miam_pdu(REPORT, version=version, deflate=deflate), label)

    header = decoded.app["data"]["core"]["Data"]["header"]
    assert (header["msg_num"], header["ack_required"]) == (24, True)
    assert header["aircraft_id"] == ("F-ABCD" if version == 1 else "")
    assert header["app_id"] == {"Acars": {"label": "H1", "sublabel": "DF", "mfi": None}}
    assert body_of(decoded) == {"Text": REPORT.decode()}


@pytest.mark.parametrize("version", [1, 2])
def test_an_acknowledgement_gives_its_number_and_result(version):
    fields = decode(built.miam_acknowledgement(version)).app["data"]["core"]["Ack"]

    assert (fields["msg_ack_num"], fields["ack_xfer_result"]) == (24, 3)


def test_the_message_inside_miam_is_decoded_too():
    decoded = decode("T" + built.miam_pdu(b"POSN37148W079138,LYH,123005,350,", "H1M1"))

    assert (decoded.app["kind"], decoded.app["data"]["app"]["kind"]) == ("miam", "aoc_position")
    assert decoded.position.longitude == -79.23


def test_miam_inside_miam_is_not_unpacked():
    inner = "T" + built.miam_pdu(REPORT)

    decoded = decode("T" + built.miam_pdu(inner.encode(), "MA"))

    assert (body_of(decoded), "app" in decoded.app["data"]) == ({"Text": inner}, False)


def test_a_wrong_body_crc_is_refused():
    assert decode("T" + built.miam_pdu(REPORT, crc=1)).fault == "crc"


@pytest.mark.parametrize(
    ("label", "text"), [("MA", "T" + built.miam_pdu(REPORT)), ("H1", built.ohma(built.OHMA_REPORT))]
)
def test_a_shortened_payload_stays_text_with_the_reason(label, text):
    for length in range(40, len(text)):
        decoded = decode(text[:length], label)
        assert (decoded.app["kind"], decoded.fault) == ("text", "malformed")


def test_a_payload_that_inflates_past_the_limit_is_refused_without_being_inflated():
    zeros = bytes(10_000_000)
    texts = {"MA": "T" + built.miam_pdu(zeros, crc=0), "H1": built.ohma_text(zeros)}

    tracemalloc.start()
    try:
        results = [decode(text, label) for label, text in texts.items()]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

    assert [(decoded.fault, "inflates past" in decoded.error) for decoded in results] == [("too_large", True)] * 2
    assert peak < 6 * MAX_INFLATED_BYTES


def test_a_payload_at_the_limit_is_decoded():
    assert body_of(decode("T" + built.miam_pdu(b"A" * MAX_INFLATED_BYTES, version=2))) == {
        "Text": "A" * MAX_INFLATED_BYTES
    }


@pytest.mark.parametrize("prefix", ["", "/RTNBOCR.", "#T1B/RTNBOCR.", "/O2.OHMAeJx/O2."])
def test_an_ohma_report_is_read_in_each_wrapping(prefix):
    data = decode(prefix + built.ohma(built.OHMA_REPORT) + "\r\n", "H1").app["data"]

    event = {"event_class_id": "parametric", "event_time": "12:30", "event_type": "CRUISE"}
    flight = {
        "departure_airport": "KATL",
        "arrival_airport": "KBOS",
        "flight_number": "ABC123",
        "leg_start_time": "11:50",
    }
    flight["events"] = [event | {"instances": [{"name": "TEMP", "values": [366.5, "X"]}]}]
    assert data["airplanes"] == [{"tail_number": "N123AB", "model": "737-8", "flights": [flight]}]
    assert (data["version"], data["client_id"], data["message_date"]) == ("2.0", "OHMA", "2026-07-04")


def test_deeply_nested_json_in_ohma_is_refused_or_kept_as_text():
    nested = '{"x":' + "[" * 100_000

    assert decode(built.ohma_text(nested.encode()), "H1").fault == "malformed"
    assert decode(built.ohma(nested), "H1").app["data"]["message"] == nested


@pytest.mark.parametrize("order", list(itertools.permutations((1, 2, 3))))
def test_a_file_is_joined_from_its_segments_in_any_order(order):
    frames = file_frames(built.miam_pdu(REPORT))

    *early, whole = join([frames[0], frames[order[0]], *(frames[number] for number in order)])

    assert early == [None] * 4
    assert (whole.app["data"]["file_id"], body_of(whole)) == (7, {"Text": REPORT.decode()})


def test_an_aborted_file_is_counted_and_not_joined():
    request, *segments = file_frames(built.miam_pdu(REPORT))
    held = Transfers()

    assert join([request, *segments[:2], "A0071", segments[2]], held=held) == [None] * 5
    assert held.expire(0) == 1


def test_a_damaged_file_is_refused_at_its_last_segment():
    assert join(file_frames(built.miam_pdu(REPORT, crc=1)))[-1].fault == "crc"


@pytest.mark.parametrize("step", [1, -1])
def test_an_ohma_conversation_is_joined_in_any_order(step):
    first, whole = join(ohma_parts()[::step], "H1")

    assert first is None
    assert whole.app["data"]["airplanes"][0]["tail_number"] == "N123AB"


def test_parts_from_two_aircraft_are_not_joined():
    held, (first, second) = Transfers(), ohma_parts()

    assert join([first], "H1", held, "N1") + join([second], "H1", held, "N2") == [None, None]


def test_a_silent_transfer_is_given_up_and_counted_once():
    held = Transfers()
    join(ohma_parts()[:1], "H1", held)

    assert [held.expire(transfers.TIMEOUT_S + delay) for delay in (0, 1, 2)] == [0, 1, 0]


@pytest.mark.parametrize("size", [1, 200_000])
def test_what_is_held_is_bounded_and_what_is_dropped_is_counted(size):
    held = Transfers()
    for number in range(300):
        held.add(f"N{number}", Part(protocol="ohma", transfer_id="c", number=1, text="x" * size), 0)

    assert len(held.open) == min(transfers.MAX_TRANSFERS, transfers.MAX_HELD_CHARACTERS // size)
    assert held.expire(0) == 300 - len(held.open)


def test_a_transfer_past_its_limit_is_refused():
    held = Transfers()
    parts = [Part(protocol="ohma", transfer_id="c", number=number, text="x" * 200_000) for number in (1, 2)]

    first, second = (held.add("N1", part, 0) for part in parts)

    assert (first, second.fault, held.open) == (None, "too_large", {})


def test_a_checkpoint_of_version_1_opens_and_is_finished():
    stored = b'{"version":1,"open":{"N1/ohma/c":{"heard_s":5.0,"parts":{"1":"ab"},"characters":2,"total_parts":2}}}'
    held = msgspec.json.decode(stored, type=Transfers)

    [whole] = join([built.ohma("cd", convo_id="c", msg_seq=2)], "H1", held, "N1")

    assert whole.app["data"]["message"] == "abcd"
