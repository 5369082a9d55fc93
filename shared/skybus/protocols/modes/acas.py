"""ACAS resolution advisories in words (ICAO Annex 10 Vol IV, 4.3.8.4.2.2.1).

9      1: one threat, or the same sense against all; bits 10-15 then mean
       corrective, downward, increased rate, reversal, altitude crossing, positive (not a rate limit)
       0 with bit 28 set: several threats; bits 10-15 then mean MULTIPLE_THREATS
23-26  complements received from the other aircraft
27     the advisory has ended
28     more than one threat
29-30  1: bits 31-54 are the threat's address

The bits are the standard's. The phrases are those of readsb's `acas_ra`, which its readers expect: TCAS II 7.1's aural
annunciations, and the standard's names for the complements and for the bits that are used against several threats.
"""

from datetime import UTC, datetime

from skybus.model.events.aircraft import AcasAdvisory

COMPLEMENTS = ("Do not pass below", "Do not pass above", "Do not turn left", "Do not turn right")
MULTIPLE_THREATS = ("Correct upwards", "Climb", "Correct downwards", "Descend", "Crossing", "Reversal")


def _phrase(digits: str) -> str:
    """What the crew hears, in TCAS II 7.1's words."""
    if digits[27] == "1":
        return "Clear of Conflict"
    if digits[9] == "0":
        return "; ".join(words for words, digit in zip(MULTIPLE_THREATS, digits[10:16], strict=True) if digit == "1")
    corrective, down, increase, reversal, crossing, positive = (digit == "1" for digit in digits[10:16])
    if not positive:
        return "Level Off" if corrective else "Monitor Vertical Speed"
    if not corrective:
        return "Maintain Vertical Speed" + ("; Crossing Maintain" if crossing else "")
    sense = "Descend" if down else "Climb"
    if reversal:
        return f"{sense}; {sense} NOW"
    if increase:
        return "Increase Descent" if down else "Increase Climb"
    return f"{sense}; Crossing {sense}" if crossing else sense


def describe_advisory(payload: int, time_ms: int) -> AcasAdvisory:
    digits = f"{payload:057b}"  # one digit too many, so that an index is the standard's bit number
    return AcasAdvisory(
        utc=f"{datetime.fromtimestamp(time_ms // 1000, UTC):%Y-%m-%d %H:%M:%S}.{time_ms % 1000 // 100}",
        unix_timestamp=time_ms / 1000,
        bytes=f"{payload:014X}",
        ARA=digits[9:16],
        RAT=digits[27],
        MTE=digits[28],
        RAC=digits[23:27],
        advisory_complement="; ".join(
            words for words, digit in zip(COMPLEMENTS, digits[23:27], strict=True) if digit == "1"
        ),
        advisory=_phrase(digits),
        TTI=digits[29:31],
        threat_id_hex=f"{int(digits[31:55], 2):06x}" if digits[29:31] == "01" else None,
    )
