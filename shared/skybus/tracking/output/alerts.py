"""An aircraft's alerts. Each is raised when its episode begins, and not again until the episode has ended."""

from __future__ import annotations

import cython
import msgspec
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.skybus.model import fields
from cython.cimports.skybus.model.field_sets import has
from cython.cimports.skybus.protocols.modes.message import NO_VALUE, Ground, Message, bit, value_or
from cython.cimports.skybus.tracking.rules.values import View, view_at
from cython.cimports.skybus.tracking.state.aircraft import Aircraft, Reception, fresh

from skybus.model.addresses import format_address
from skybus.model.events.alerts import ALERT_VERSION, Alert, AlertKind
from skybus.model.fields import EMERGENCIES
from skybus.protocols.modes.acas import describe_advisory

SQUAWKS = {0x7500: "unlawful interference", 0x7600: "radio failure", 0x7700: "emergency"}
# A transponder goes on reporting an advisory for 18 s after it has ended.
ADVISORY_EPISODE_MS = cython.declare(cython.const[cython.longlong], 30_000)
ADVISORY_ENDED_BIT = cython.declare(cython.const[cython.int], 27)


@cython.cfunc
def _alert(aircraft: cython.pointer[Aircraft], time_ms: int64_t, receiver: bytes, kind: AlertKind, what: str) -> Alert:
    view = cython.declare(View)
    view_at(aircraft, time_ms, cython.address(view))
    values: cython.pointer[Message] = cython.address(view.values)
    alert = Alert(version=ALERT_VERSION, kind=kind, time=time_ms / 1000.0, text="")
    alert.hex = format_address(aircraft.key)
    alert.receiver = msgspec.json.decode(receiver) if receiver else None
    if has(values.present, fields.CALLSIGN):
        alert.flight = cython.cast(cython.p_char, cython.address(values.callsign))[:8].decode("latin-1").strip()
    if has(values.present, fields.SQUAWK):
        alert.squawk = f"{values.value[fields.SQUAWK]:04x}"
    if value_or(values, fields.EMERGENCY, 0):
        alert.emergency = EMERGENCIES[values.value[fields.EMERGENCY] & 7]
    if value_or(values, fields.GROUND, Ground.AIRBORNE) == Ground.ON_GROUND:
        alert.alt_baro = "ground"
    elif has(values.present, fields.ALT_BARO):
        alert.alt_baro = values.value[fields.ALT_BARO]
    if view.has_position:
        alert.lat, alert.lon = aircraft.position.lat_e6 / 1e6, aircraft.position.lon_e6 / 1e6
    alert.text = f"{alert.flight} ({alert.hex}) {what}" if alert.flight else f"{alert.hex} {what}"
    return alert


@cython.cfunc
@cython.exceptval(-1, check=False)
def raise_alerts(
    aircraft: cython.pointer[Aircraft],
    message: cython.pointer[Message],
    heard: cython.pointer[Reception],
    receiver: bytes,
    alerts: list[Alert],
) -> cython.int:
    """Call it once the message's values have been absorbed, so that one that was not believed raises nothing."""
    now_ms: int64_t = heard.time_ms
    squawk: int32_t = fresh(aircraft, fields.SQUAWK, now_ms, 0)
    if squawk != NO_VALUE and squawk != aircraft.alerted_squawk:
        aircraft.alerted_squawk = squawk
        if squawk in SQUAWKS:
            alerts.append(_alert(aircraft, now_ms, receiver, "squawk", f"squawks {squawk:04x}: {SQUAWKS[squawk]}"))

    emergency: int32_t = fresh(aircraft, fields.EMERGENCY, now_ms, 0)
    if emergency != NO_VALUE and emergency != aircraft.alerted_emergency:
        aircraft.alerted_emergency = emergency
        if 0 < emergency < len(EMERGENCIES) and EMERGENCIES[emergency] != "reserved":
            what = f"declares an emergency: {EMERGENCIES[emergency]}"
            alerts.append(_alert(aircraft, now_ms, receiver, "emergency", what))

    if message.advisory and now_ms >= aircraft.advisory_ms:
        going_on: cython.bint = aircraft.advisory != 0 and now_ms - aircraft.advisory_ms <= ADVISORY_EPISODE_MS
        aircraft.advisory, aircraft.advisory_ms = message.advisory, now_ms
        if not going_on and not bit(message.advisory, ADVISORY_ENDED_BIT):
            advisory = describe_advisory(message.advisory, now_ms)
            alert = _alert(aircraft, now_ms, receiver, "acas", f"has an ACAS advisory: {advisory.advisory}")
            alert.advisory, alert.threat_hex = advisory.advisory, advisory.threat_id_hex
            alerts.append(alert)
    return 0
