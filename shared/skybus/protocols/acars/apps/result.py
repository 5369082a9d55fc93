"""What an application decoder returns."""

from typing import Any, Literal

import msgspec

from skybus.model.events.datalink import Progress

Direction = Literal["uplink", "downlink"]
Family = Literal["adsc", "cpdlc", "sq", "other"]
Fault = Literal["crc", "malformed", "ambiguous", "too_large"]
Json = dict[str, Any]


class Refused(ValueError):
    """A text announces a format and then breaks it. `fault` is the counter, the message is the reason."""

    def __init__(self, reason: str, fault: Fault = "malformed") -> None:
        super().__init__(reason)
        self.fault: Fault = fault


class OwnPosition(msgspec.Struct, kw_only=True, omit_defaults=True):
    """Where the sending aircraft says that it is: never a cleared or predicted position, nor a ground station's."""

    derived_from: str
    latitude: float
    longitude: float
    # A report dates itself in one of these two ways (UTC), or not at all.
    seconds_past_hour: float | None = None
    seconds_past_midnight: int | None = None
    # Set when the report also gives a date; a stored report can be days old by the time it is sent.
    day_of_month: int | None = None
    altitude_ft: int | None = None
    ground_speed_kt: float | None = None
    track_deg: float | None = None
    true_heading_deg: float | None = None
    mach: float | None = None
    vertical_rate_fpm: int | None = None
    wind_direction_deg: float | None = None
    wind_speed_kt: float | None = None
    temperature_c: float | None = None


class Part(msgspec.Struct, kw_only=True, omit_defaults=True):
    """One message of a MIAM file or an OHMA conversation, for `Transfers.add`."""

    protocol: Literal["miam", "ohma"]
    transfer_id: str
    # Data counts from 1. Part 0 announces a MIAM file, and part -1 aborts it.
    number: int
    text: str = ""
    total_parts: int | None = None
    total_characters: int | None = None
    version: str = ""


class Decoded(msgspec.Struct, gc=False):
    """The application layer of one ACARS message."""

    app: Json
    family: Family = "other"
    # Set when the application settles it; otherwise the caller's knowledge stands.
    direction: Direction | None = None
    registration: str | None = None
    icao24: str | None = None
    flight_id: str | None = None
    position: OwnPosition | None = None
    error: str | None = None
    fault: Fault | None = None
    part: Part | None = None
    progress: Progress | None = None
    sentences: str | None = None  # what a CPDLC message says, an element a line
    # With the fault "ambiguous": each way to read the position, for a caller who knows where the receiver is.
    readings: "list[Decoded] | None" = None


def present(**fields: Any) -> Json:
    """The fields that have a value, for objects whose absent keys are omitted."""
    return {name: value for name, value in fields.items() if value is not None}


def tagged(kind: str, data: Any) -> Json:
    return {"kind": kind, "data": data}
