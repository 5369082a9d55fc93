"""A VDL2 frame, and the ATN's layers inside it."""

from typing import Any

from skybus.model.events.payloads.acars import Acars, CpdlcMessage, Json, Part, Variant


class Unknown(Variant, tag="unknown"):
    """Bytes in hex that could not be read further."""

    data: str


class Tpdu(Part):
    tpdu_type: str
    dst_ref: int | None = None
    src_ref: int | None = None
    sseq: int | None = None
    eot: bool | None = None
    reasm_status: str | None = None
    session: str | None = None
    association: str | None = None
    association_result: str | None = None
    atn_cpdlc: CpdlcMessage | None = None
    atn_cpdlc_abort: dict[str, str] | None = None
    context_management: Json | None = None
    user_data: str | None = None  # in hex, when it is none of the above


class IdrpData(Part):
    bispdu_type: str
    seq: int
    ack: int


class Transport(Variant, tag="cotp"):
    data: list[Tpdu]


class Idrp(Variant, tag="idrp"):
    data: IdrpData


class ClnpData(Part):
    """Also for a header that is not compressed, which has addresses in place of `lref`."""

    lref: int
    priority: int
    flags: int
    lifetime_sec: float
    compressed: bool = True
    src_nsap: str | None = None
    dst_nsap: str | None = None
    pdu_id: int | None = None
    offset: int | None = None
    more: bool | None = None
    reasm_status: str | None = None
    esis: Json | None = None
    inner: Transport | Idrp | Unknown | None = None


class Clnp(Variant, tag="clnp_compressed"):
    data: ClnpData


class X25Data(Part):
    packet_type: str
    chan_group: int
    chan_num: int
    reasm_status: str
    sseq: int | None = None
    rseq: int | None = None
    more: bool | None = None
    called_addr: str | None = None
    calling_addr: str | None = None
    compression: list[str] | None = None
    clear_cause: int | None = None
    diag_code: int | None = None
    esis: Json | None = None
    sndcf_error: dict[str, int] | None = None
    inner: Clnp | Unknown | None = None


class XidData(Part):
    xid_type: str
    description: str
    pub_params: Json | None = None
    vdl_params: Json | None = None


class X25(Variant, tag="x25"):
    data: X25Data


class Xid(Variant, tag="xid"):
    data: XidData


class Station(Part):
    icao24: str
    addr_type: str


class AvlcData(Part):
    src: Station
    dst: Station
    role: str
    lcf: dict[str, dict[str, Any]]  # under the frame's type: I, S or U
    ag_status: str | None = None
    payload: Acars | X25 | Xid | Unknown | None = None


class Avlc(Variant, tag="avlc"):
    data: AvlcData
