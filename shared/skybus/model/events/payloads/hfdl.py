"""An HFDL frame. One with several LPDUs is published once for each."""

from typing import Any, Literal

from skybus.model.events.payloads.acars import AcarsData, Json, Part, Variant


class EnvelopedData(Part):
    acars: AcarsData


class Fix(Part):
    flight_id: str | None = None
    position: dict[str, float] | None = None
    time_utc: str | None = None


class PerformanceData(Part):
    performance: Fix


class FrequencyData(Part):
    frequency_data: Fix


class Enveloped(Variant, tag="acars"):
    data: EnvelopedData


class Performance(Variant, tag="performance"):
    data: PerformanceData


class Frequency(Variant, tag="frequency"):
    data: FrequencyData


class SystemTable(Variant, tag="system_table_partial"):
    data: Json


class SystemTableRequest(Variant, tag="system_table_request"):
    data: Json


class Unread(Variant, tag="unknown"):
    data: Any = None


class Hfnpdu(Part):
    kind_code: str
    kind_name: str
    data: Enveloped | Performance | Frequency | SystemTable | SystemTableRequest | Unread


class LpduData(Part):
    icao24: str | None = None
    aircraft_id: int | None = None
    reason_code: int | None = None
    hfnpdu: Hfnpdu | None = None


class Data(Variant, tag="hfnpdu"):
    data: LpduData


class Logon(Variant, tag="icao"):
    data: LpduData


class LogonConfirm(Variant, tag="icao_ac_id"):
    data: LpduData


class Refusal(Variant, tag="icao_reason"):
    data: LpduData


class Lpdu(Part):
    kind_code: str
    kind_name: str
    data: Data | Logon | LogonConfirm | Refusal | Unread


class Addressee(Part):
    aircraft_id: int
    lpdus: list[Lpdu]


class Transmission(Part):
    """A downlink has `lpdus`, and an uplink `aircraft`."""

    src_aircraft_id: int | None = None
    dst_ground_station_id: int | None = None
    lpdus: list[Lpdu] | None = None
    src_ground_station_id: int | None = None
    aircraft: list[Addressee] | None = None


class MpduData(Part):
    direction: Literal["uplink", "downlink"]
    data: Transmission


class SpduData(Part):
    ground_station_id: int
    tdma_frame_index: int
    system_table_version: int
    ground_stations: list[Json]


class Mpdu(Variant, tag="mpdu"):
    data: MpduData


class Spdu(Variant, tag="spdu"):
    data: SpduData


class HfdlData(Part):
    pdu: Mpdu | Spdu


class Hfdl(Variant, tag="hfdl"):
    data: HfdlData
