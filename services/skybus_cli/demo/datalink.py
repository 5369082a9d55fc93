"""What the demo's aircraft and ground stations say over datalink, second by second."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from skybus.protocols.arinc622 import compose
from skybus_cli.demo import decoders
from skybus_cli.demo.motion import State
from skybus_cli.demo.scene import ADSC_FLIGHT, HFDL_FLIGHT, RECEIVERS, Flight

SHANWICK = "PIKCPYA"
# Far more often than real flights report, so that there is something to watch.
REPORT_INTERVAL_S = 10
CHATTER_INTERVAL_S = 6
SQUITTER_INTERVAL_S = 60
SQUITTER = "02XASNNEINN05242N00855WV136975/ARINC"

ROUND_S = 480
LOW_LEVEL, HIGH_LEVEL = 350, 360
CLIMB_AT_S, DESCEND_AT_S = 8, 250
LEVEL_CHANGE_FPM = 1000
STANDBY = compose.Element(1, [])
DESCEND_TO_NUMBER = 23


class Turn(NamedTuple):
    at_s: int
    uplink: bool
    elements: tuple[compose.Element, ...]
    answers: int | None = None  # the index of the turn that it replies to


DIALOGUE = (
    Turn(1, False, (compose.request_level(HIGH_LEVEL),)),
    Turn(2, True, (STANDBY,), answers=0),
    Turn(4, True, (compose.climb_to(HIGH_LEVEL),), answers=0),
    Turn(6, False, (compose.WILCO,), answers=2),
    Turn(20, True, (compose.free_text("MODERATE TURBULENCE REPORTED AT 20W", "uplink"),)),
    Turn(28, False, (compose.ROGER,), answers=4),
    Turn(72, False, (compose.report_level(HIGH_LEVEL),)),
    Turn(225, False, (compose.request_level(LOW_LEVEL), compose.free_text("DUE TO TURBULENCE", "downlink"))),
    Turn(240, True, (compose.climb_to(LOW_LEVEL)._replace(number=DESCEND_TO_NUMBER),), answers=7),
    Turn(246, False, (compose.WILCO,), answers=8),
    Turn(314, False, (compose.report_level(LOW_LEVEL),)),
)


def _oceanic_state(elapsed_s: int) -> State:
    """The ADS-C flight, which follows its clearances."""
    step_ft = (HIGH_LEVEL - LOW_LEVEL) * 100

    def altitude_ft(at_s: int) -> float:
        gained, lost = (
            min(max((at_s % ROUND_S - start_s) * LEVEL_CHANGE_FPM / 60, 0), step_ft)
            for start_s in (CLIMB_AT_S, DESCEND_AT_S)
        )
        return LOW_LEVEL * 100 + gained - lost

    now_ft = altitude_ft(elapsed_s)
    return ADSC_FLIGHT.at(elapsed_s)._replace(altitude_ft=now_ft, rate_fpm=(altitude_ft(elapsed_s + 1) - now_ft) * 60)


def _adsc(time_s: float, elapsed_s: int) -> decoders.Message:
    state = _oceanic_state(elapsed_s)
    text = compose.adsc_report(
        SHANWICK,
        ADSC_FLIGHT.registration,
        flight_id=ADSC_FLIGHT.callsign,
        latitude=state.lat,
        longitude=state.lon,
        altitude_ft=state.altitude_ft,
        seconds_past_hour=time_s % 3600,
        track_deg=state.track_deg,
        ground_speed_kt=state.speed_kt,
        vertical_rate_fpm=state.rate_fpm,
    )
    return decoders.satellite(ADSC_FLIGHT, "B6", text, time_s, uplink=False)


def _cpdlc(time_s: float, elapsed_s: int) -> Iterator[decoders.Message]:
    rounds, at_s = divmod(elapsed_s, ROUND_S)
    first_id = rounds * len(DIALOGUE)
    for index, turn in enumerate(DIALOGUE):
        if turn.at_s == at_s:
            text = compose.cpdlc_message(
                SHANWICK,
                ADSC_FLIGHT.registration,
                *turn.elements,
                msg_id=first_id + index,
                msg_ref=None if turn.answers is None else first_id + turn.answers,
                seconds_past_midnight=time_s % 86400,
            )
            yield decoders.satellite(ADSC_FLIGHT, "AA" if turn.uplink else "BA", text, time_s, uplink=turn.uplink)


def _chatter(airliners: Sequence[Flight], time_s: float, count: int) -> Iterator[decoders.Message]:
    heard = [flight for flight in airliners if any(receiver.signal(flight.at(time_s)) for receiver in RECEIVERS)]
    if not heard:
        return
    flight = heard[count * 7 % len(heard)]
    issued = datetime.fromtimestamp(time_s // 1800 * 1800, UTC).strftime("%d%H%MZ")
    script = (
        ("RA", True, f"METAR EIDW {issued} 25014KT 9999 FEW022 BKN040 11/07 Q1012 NOSIG"),
        ("5Z", False, "SIMULATED FLIGHT. REQUEST STAND AND ONE WHEELCHAIR ON ARRIVAL"),
        ("C1", True, f"SIMULATED DISPATCH TO {flight.callsign}\r\nEXPECT STAND {101 + count % 40}"),
    )
    label, uplink, text = script[count % len(script)]
    yield decoders.vdl2(flight, label, text, time_s, uplink=uplink)


def messages(airliners: Sequence[Flight], time_s: float, elapsed_s: int) -> Iterator[decoders.Message]:
    if elapsed_s % REPORT_INTERVAL_S == 0 or elapsed_s == 1:  # the first is repeated for a port that starts late
        yield _adsc(time_s, elapsed_s)
        yield decoders.hfdl_position(HFDL_FLIGHT, HFDL_FLIGHT.at(elapsed_s), time_s)
    yield from _cpdlc(time_s, elapsed_s)
    if elapsed_s % CHATTER_INTERVAL_S == 1:
        yield from _chatter(airliners, time_s, elapsed_s // CHATTER_INTERVAL_S)
    if elapsed_s % SQUITTER_INTERVAL_S == 3:
        yield decoders.squitter(SQUITTER, time_s)
