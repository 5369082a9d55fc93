"""Session, presentation and association (Doc 9705, sub-volume IV), and the choice of the application inside.

A connection opens with one octet each of session and presentation, then an association PDU. From then on there is
only a presentation data value, whose context says whether it is an association PDU or the application's.

Only the opening names the application, and a receiver seldom hears it. So each is tried, and must fit exactly.
"""

import contextlib

from skybus.protocols.atn import context, cpdlc
from skybus.protocols.atn.layers import Frame
from skybus.protocols.bits import BadPayload, BitReader
from skybus.protocols.reception import Json
from skybus.protocols.uper import (
    Bits,
    Choice,
    Excluded,
    Extensible,
    Integer,
    Maybe,
    Number,
    Octets,
    OneOf,
    Record,
    Shaped,
    Type,
    read_whole,
)

SESSION_TYPES = {
    0xE8: "Short Connect",
    0xF0: "Short Accept",
    0xD8: "Short Accept Continue",
    0xE0: "Short Refuse",
    0xA0: "Short Refuse Continue",
}
UNALIGNED_ENCODING = 2
ASSOCIATION_CONTEXT, APPLICATION_CONTEXT = 1, 3
CONTEXT_MANAGEMENT_QUALIFIER, CPDLC_QUALIFIER = 1, 22
RESULTS = ("accepted", "rejected_permanent", "rejected_transient")

_NEVER = Maybe(Excluded())
_ENCODING = Shaped(Choice(single=Excluded(), octets=Excluded(), arbitrary=Bits()), lambda chosen: chosen["data"])


def _only(item: Type) -> Type:
    """A list whose length is 1 unless its extension bit is set, which is the layout of this record."""
    return Shaped(Record(others=_NEVER, item=item), lambda record: record["item"])


_DATA_VALUE = _only(Record(syntax=_NEVER, context=Extensible(Number(1, 127)), content=_ENCODING))
_INFORMATION = Maybe(_only(Record(direct=_NEVER, indirect=Maybe(Integer()), descriptor=_NEVER, content=_ENCODING)))
_TITLE = Maybe(Extensible(Choice(identifier=Octets(), name=Excluded())))
_QUALIFIER = Maybe(Extensible(Choice(number=Integer(), name=Excluded())))
_SECURITY = {"requirements": Maybe(Bits()), "mechanism": Maybe(Octets()), "authentication": _NEVER}
_RELEASE = Extensible(Record(reason=Maybe(Extensible(Number(0, 30))), information=_INFORMATION))
_ASSOCIATION = Extensible(
    Choice(
        request=Extensible(
            Record(
                version=Maybe(Bits()),
                context=Octets(),
                called_title=_TITLE,
                called_qualifier=_QUALIFIER,
                called_process=Maybe(Integer()),
                called_entity=Maybe(Integer()),
                title=_TITLE,
                qualifier=_QUALIFIER,
                process=Maybe(Integer()),
                entity=Maybe(Integer()),
                **_SECURITY,
                contexts=_NEVER,
                implementation=_NEVER,
                information=_INFORMATION,
            )
        ),
        response=Extensible(
            Record(
                version=Maybe(Bits()),
                context=Octets(),
                result=Extensible(OneOf(*RESULTS)),
                diagnostic=Choice(user=Extensible(Number(0, 14)), provider=Extensible(Number(0, 2))),
                title=_TITLE,
                qualifier=_QUALIFIER,
                process=Maybe(Integer()),
                entity=Maybe(Integer()),
                **_SECURITY,
                contexts=_NEVER,
                implementation=_NEVER,
                information=_INFORMATION,
            )
        ),
        release_request=_RELEASE,
        release_response=_RELEASE,
        abort=Extensible(
            Record(
                source=Extensible(Number(0, 1)), diagnostic=Maybe(Extensible(Number(1, 6))), information=_INFORMATION
            )
        ),
    )
)


def read_user_data(tpdu: Json, data: bytes, frame: Frame) -> None:
    """Add what a TPDU's user data holds. What is not understood stays as `user_data`."""
    try:
        if _read_layers(tpdu, data, frame):
            return
    except BadPayload as error:
        frame.error = f"ATN upper layers: {error}"
    tpdu["user_data"] = data.hex()


def _read_layers(tpdu: Json, data: bytes, frame: Frame) -> bool:
    if data[0] & 0x80:
        if data[0] & 0xFC not in SESSION_TYPES:
            raise BadPayload(f"there is no short session PDU 0x{data[0]:02x}")
        tpdu["session"] = SESSION_TYPES[data[0] & 0xFC]
        if len(data) > 1 and data[1] & 3 != UNALIGNED_ENCODING:
            raise BadPayload("the presentation layer names an encoding other than the unaligned one")
        return len(data) <= 2 or _read_association(tpdu, BitReader(data[2:]), frame)
    try:
        value = read_whole(_DATA_VALUE, BitReader(data))
    except BadPayload:  # an abort that ends the transport connection comes bare
        return _read_association(tpdu, BitReader(data), frame)
    if value["context"] == ASSOCIATION_CONTEXT:
        return _read_association(tpdu, value["content"], frame)
    return value["context"] == APPLICATION_CONTEXT and _read_application(tpdu, value["content"], None, frame)


def _read_association(tpdu: Json, bits: BitReader, frame: Frame) -> bool:
    pdu = read_whole(_ASSOCIATION, bits)
    tpdu["association"], fields = pdu["kind"], pdu["data"]
    if "result" in fields:
        tpdu["association_result"] = fields["result"]
    if "information" not in fields:
        return True
    qualifier = fields["qualifier"]["data"] if "qualifier" in fields else None
    return _read_application(tpdu, fields["information"]["content"], qualifier, frame)


def _read_application(tpdu: Json, bits: BitReader, qualifier: int | None, frame: Frame) -> bool:
    if qualifier in (None, CPDLC_QUALIFIER):
        try:
            pdu = cpdlc.read_pdu(bits.copy(), frame.direction, is_abort=tpdu.get("association") == "abort")
        except BadPayload:
            pass
        else:
            try:
                tpdu.update(cpdlc.fields_of(pdu, frame.direction))
                return True
            except BadPayload as error:
                frame.error = f"ATN CPDLC: {error}"
    if qualifier in (None, CONTEXT_MANAGEMENT_QUALIFIER):
        with contextlib.suppress(BadPayload):
            tpdu["context_management"] = context.summary_of(read_whole(context.MESSAGES[frame.direction], bits))
            frame.error = None
            return True
    return False
