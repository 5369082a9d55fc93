"""Out, off, on and in reports (ARINC 620): airports and HHMM times in a fixed order, then whatever the airline adds.

Labels QP to QT name airports by four letters. The older labels use three, though some avionics send four there too.
"""

import re

from skybus.model.events.datalink import Progress
from skybus.protocols.acars.apps.airline.values import time_of_day
from skybus.protocols.acars.apps.result import Decoded, Json, present, tagged

_FIELDS = {
    "departure": "(?P<departure>[A-Z]{3,4})",
    "destination": "(?P<destination>[A-Z]{3,4})",
    # A station of a report that is sent on arrival, where the label does not say which end it is.
    "station": "(?P<station>[A-Z]{3,4})",
    "route": "(?P<departure>[A-Z][A-Z0-9]{3})(?P<destination>[A-Z][A-Z0-9]{3})",
    "time": r"(?P<time_utc>(?:[01]\d|2[0-3])[0-5]\d)",
    "return": r"(?P<return_time_utc>(?:[01]\d|2[0-3])[0-5]\d)",
}
EVENTS = {
    "OUT": "out of the gate",
    "OFF": "take-off",
    "ON": "landing",
    "IN": "at the gate",
    "RETURN": "return to the gate",
}
LAYOUTS = {
    label: (
        event,
        re.compile("".join(_FIELDS[name] for name in layout.split()) + "(?P<extras>.*)", re.ASCII | re.DOTALL),
    )
    for label, event, layout in (
        ("QA", "OUT", "departure time"),
        ("QB", "OFF", "departure time"),
        ("QC", "ON", "station time"),
        ("QD", "IN", "station time"),
        ("QE", "OUT", "departure time"),
        ("QF", "OFF", "departure time destination"),
        ("QG", "RETURN", "departure time return"),
        ("QH", "OUT", "departure time"),
        ("QK", "ON", "station time"),
        ("QP", "OUT", "route time"),
        ("QQ", "OFF", "route time"),
        ("QR", "ON", "route time"),
        ("QS", "IN", "route time"),
        ("QT", "RETURN", "route time return"),
    )
}


def shape(label: str, text: str, _position_fields: Json, decoded: Decoded) -> Json | None:
    event, pattern = LAYOUTS[label]
    match = pattern.match(text)
    if match is None:
        return None
    fields = match.groupdict()
    extras = fields.pop("extras").strip() or None
    if label == "QF":
        # The two airports are named alike, and letters after the second are the airline's.
        length = len(fields["departure"])
        extras = text[match.start("destination") + length :].strip() or None
        fields["destination"] = fields["destination"][:length]
    decoded.direction, decoded.progress = "downlink", _progress(event, fields)
    if label == "QF":
        return tagged("oooi_off_destination", present(**fields, extras=extras))
    if label == "QQ":
        fields["arrival"] = fields.pop("destination")
        return tagged("oooi_off_report", present(**fields, extras=extras))
    return tagged("aoc_report", present(msg_type=event, msg_type_description=EVENTS[event], **fields, remarks=extras))


def _progress(event: str, fields: Json) -> Progress:
    progress = Progress(fields.get("departure"), fields.get("destination"))
    setattr(progress, "out_time" if event == "RETURN" else f"{event.lower()}_time", time_of_day(fields["time_utc"]))
    if event == "RETURN":
        progress.in_time = time_of_day(fields["return_time_utc"])
    return progress
