"""An ACARS message, and the applications in its text."""

from typing import Any, Literal

import msgspec

Json = dict[str, Any]


class Part(msgspec.Struct, omit_defaults=True, gc=False):
    pass


class Variant(Part, tag_field="kind"):
    pass


class Tagged(Part):
    """One of too many kinds to have a type for each."""

    kind: str
    data: Any = None


class CpdlcHeader(Part):
    msg_id: int
    msg_ref: int | None = None  # the number of the message that this one answers
    timestamp: dict[str, int] | None = None
    date: str | None = None
    logical_ack: bool | None = None


class CpdlcElement(Part):
    id: int
    catalog_name: str
    fragments: list[Tagged]
    is_additional: bool
    text: str
    body: Tagged | None = None
    arguments: Json | None = None


class CpdlcMessage(Part):
    header: CpdlcHeader
    elements: list[CpdlcElement]
    direction: Literal["uplink", "downlink"] | None = None  # ATN's alone


class CpdlcData(Part):
    payload_hex: str
    payload_len_bytes: int
    uplink: CpdlcMessage | None = None
    downlink: CpdlcMessage | None = None
    control: Tagged | None = None


class AdsCData(Part):
    atsu_address: str
    registration: str
    tags: list[Tagged]


class AdsC(Variant, tag="adsc"):
    data: AdsCData


class Cpdlc(Variant, tag="cpdlc"):
    data: CpdlcData


class UnknownImi(Variant, tag="unknown"):
    data: Any = None


class Arinc622Data(Part):
    atsu_address: str
    imi: str
    registration: str
    payload: AdsC | Cpdlc | UnknownImi


class SquitterData(Part):
    version: int
    station: str | None = None
    airport: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    frequency_mhz: float | None = None
    provider: str | None = None


class MediaAdvisoryData(Part):
    version: int
    state: str
    current_link: str
    time_utc: str
    available_links: list[str]


class PositionData(Part):
    latitude: float | None = None
    longitude: float | None = None
    altitude_ft: int | None = None
    timestamp: str | None = None
    departure: str | None = None
    destination: str | None = None


class ReportData(Part):
    msg_type: str | None = None
    msg_type_description: str | None = None
    flight_number: str | None = None
    departure: str | None = None
    destination: str | None = None
    time_utc: str | None = None
    waypoints: list[Json] | None = None


class Arinc622(Variant, tag="arinc622"):
    data: Arinc622Data


class Squitter(Variant, tag="squitter"):
    data: SquitterData


class MediaAdvisory(Variant, tag="media_advisory"):
    data: MediaAdvisoryData


class AirlinePosition(Variant, tag="aoc_position"):
    data: PositionData


class Label16(Variant, tag="label_16"):
    data: PositionData


class Label32(Variant, tag="label_32"):
    data: PositionData


class AirlineReport(Variant, tag="aoc_report"):
    data: ReportData


class Afn(Variant, tag="afn"):
    data: Json


class OceanicClearance(Variant, tag="oceanic_clearance"):
    data: Json


class AtisRequest(Variant, tag="atis_request"):
    data: Json


class AtisDelivery(Variant, tag="atis_delivery"):
    data: Json


class OffDestination(Variant, tag="oooi_off_destination"):
    data: Json


class OffReport(Variant, tag="oooi_off_report"):
    data: Json


class Miam(Variant, tag="miam"):
    data: Json


class Ohma(Variant, tag="ohma"):
    data: Json


class Weather(Variant, tag="weather"):
    data: Json


class Label5Z(Variant, tag="label_5z"):
    data: Json


class Label37(Variant, tag="label_37"):
    data: Json


class LinkTest(Variant, tag="link_test"):
    data: Any = None


class Text(Variant, tag="text"):
    data: str


class NoText(Variant, tag="none"):
    pass


Application = (
    Arinc622
    | Squitter
    | MediaAdvisory
    | AirlinePosition
    | Label16
    | Label32
    | AirlineReport
    | Afn
    | OceanicClearance
    | AtisRequest
    | AtisDelivery
    | OffDestination
    | OffReport
    | Miam
    | Ohma
    | Weather
    | Label5Z
    | Label37
    | LinkTest
    | Text
    | NoText
)


class AcarsData(Part):
    mode: str
    tail: str
    ack: str | dict[str, str]
    label: str
    block_id: dict[str, int | str]
    text: str
    direction: str
    block_end: bool
    app: Application
    msg_nb: str | None = None
    sequence: str | None = None
    flight_id: str | None = None
    sublabel: str | None = None
    mfi: str | None = None
    blocks: int = 1


class Acars(Variant, tag="acars"):
    data: AcarsData
