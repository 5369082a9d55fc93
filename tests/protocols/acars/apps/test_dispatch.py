import random

import msgspec

from skybus.protocols.acars.apps import Transfers, decode_application, to_dialect_03
from skybus.protocols.acars.apps.airline.formats import ANY_LABELS
from skybus.protocols.acars.apps.dispatch import DECODERS, MAX_TEXT_LENGTH
from skybus.protocols.arinc622.compose import frame_text
from tests.protocols.acars.apps.built import character_frame
from tests.protocols.acars.apps.examples import EXAMPLES

ODD_CHARACTERS = " 0123456789.,/-|zNSEWMP\r\n\0٣²é"


def check(label, text, direction=None):
    """Whatever comes back can be published in both dialects and put on a map."""
    decoded = decode_application(label, None, text, direction)
    if decoded.part:
        decoded = Transfers().add("N1", decoded.part, 0) or decoded
    msgspec.json.encode([decoded.app, to_dialect_03(decoded.app, text)])
    assert (decoded.error is None) == (decoded.fault is None)
    assert decoded.error is None or decoded.app["kind"] == "text"
    if position := decoded.position:
        assert abs(position.latitude) <= 90
        assert abs(position.longitude) <= 180
    return decoded


def mutated(rng, text):
    for _ in range(rng.randint(1, 3)):
        index = rng.randrange(len(text) + 1)
        text = (
            text[:index] + "".join(rng.choices(ODD_CHARACTERS, k=rng.randint(0, 2))) + text[index + rng.randint(0, 2) :]
        )
    return text


def test_no_change_to_a_good_text_raises():
    rng = random.Random(1)
    for label, text in EXAMPLES * 70:
        check(label, mutated(rng, text))


def test_no_change_behind_a_valid_crc_raises():
    rng = random.Random(2)
    for label, text in [(label, text) for label, text in EXAMPLES if label[0] in "AB"] * 300:
        address, _, content = text[1:-4].partition(".")
        check(label, character_frame(address, content[:4] + mutated(rng, content[4:])))


def test_no_payload_behind_a_valid_crc_raises():
    rng = random.Random(3)
    decoded = 0
    for _ in range(8000):
        imi = rng.choice(("AT1", "AT1", "CR1", "CC1", "DR1", "ADS", "DIS"))
        text = frame_text("PIKCPYA", imi, "N123AB", rng.randbytes(rng.choice((0, 2, 3, 4, 6, 11, 40))))
        decoded += check("H1", text, rng.choice(("uplink", "downlink", None))).error is None
    assert 1000 < decoded < 7000


def test_no_text_raises_on_another_label():
    # The labels that airlines give out are nearly all read alike.
    for label in {label for label, _ in EXAMPLES} | (DECODERS.keys() - ANY_LABELS):
        for _, text in EXAMPLES:
            check(label, text)


def test_a_text_past_the_limit_is_refused_undecoded():
    text = "POSN37148W079138,LYH,123005,350,".ljust(MAX_TEXT_LENGTH)

    assert check("H1", text).position is not None
    assert check("H1", text + " ").fault == "too_large"
