"""MIAM (ARINC 841), which compresses another ACARS message and sends it whole or as a file in segments.

    T 1 2 header|body      a single transfer: the padding of the body and of the header, then both in base 85

A header opens with the PDU's type and version, four bits each. That of a data PDU goes on:

    length 24, registration 56                                 in version 1 only
    number 7, acknowledge 1, spare 7, compression 3, encoding 2, application type 4
    the application's name, then the CRC of the inflated body: 32 bits in version 1, 16 in version 2
"""

import base64
import binascii
import re
import zlib

from skybus.protocols.acars.apps.compressed.inflate import inflate
from skybus.protocols.acars.apps.result import Decoded, Json, Part, Refused, tagged
from skybus.protocols.bits import BitReader
from skybus.protocols.checksum import REVERSED_BITS

# Padding `-` marks a body in plain text, and `.` no body.
CORE = re.compile(r"(?P<body_pad>[-.0-3])(?P<header_pad>[0-3])(?P<header>[!-uz]{2,64})\|(?P<body>.*)", re.DOTALL)
_FILE = r"(?P<file_id>\d{3})"
_TEMPO = r"(?P<ground_tempo_s>\d{3})(?P<flight_tempo_s>\d{3})"
_FILE_FRAMES = {
    "F": ("FileTransferRequest", _FILE + r"(?P<file_size>\d{6})(?P<valid_until>\d{12})\s*"),
    "K": ("FileTransferAccept", _FILE + rf"(?P<segment_size>[0-9A-F]){_TEMPO}\s*"),
    "S": ("FileSegment", _FILE + r"(?P<segment>\d{3})(?P<text>.+)"),
    "A": ("FileTransferAbort", _FILE + r"(?P<reason>\d)\s*"),
    "Y": ("XoffInd", rf"(?:{_FILE}|FFF)\s*"),  # FFF stands for all files
    "X": ("XonInd", rf"(?:{_FILE}|FFF){_TEMPO}\s*"),
}
FILE_FRAMES = {key: (name, re.compile(layout, re.ASCII | re.DOTALL)) for key, (name, layout) in _FILE_FRAMES.items()}
# What the output format puts for the PDU of a frame that has none.
NO_CORE = {"body_pad": 0, "header_pad": 0, "core": {"Unknown": {"pdu_type": 255, "version": 0}}}

DATA, ACKNOWLEDGEMENT = 0, 1
COMPRESSIONS = ("None", "Deflate")
ENCODINGS = ("Iso5", "Binary")
# By application type. The first three are an ACARS label, then its sublabel, then its function identifier.
NAME_LENGTHS = {0: 2, 1: 4, 2: 6, 3: 6, 8: 1, 9: 2, 10: 3, 11: 4, 12: 5, 14: 7, 15: 8}
ACARS_TYPES = range(3)


def decode(label: str, text: str) -> Decoded | None:
    """On label MA every text is MIAM. On H1 only a single transfer is distinct enough to be recognised."""
    if text[0] == "T" and (core := CORE.match(text, 1)):
        return Decoded(tagged("miam", {"frame_id": "SingleTransfer", **read_core(core)}))
    if label != "MA":
        return None
    name, layout = FILE_FRAMES.get(text[0], ("", None))
    match = layout.fullmatch(text, 1) if layout else None
    if match is None:
        raise Refused("it is no MIAM frame")
    fields = {key: value for key, value in match.groupdict().items() if value is not None}
    segment_text = fields.pop("text", "")
    numbers = {
        key: value if key == "valid_until" else int(value, 16 if len(value) == 1 else 10)
        for key, value in fields.items()
    }
    return Decoded(tagged("miam", {"frame_id": name, **NO_CORE, **numbers}), part=_part(text[0], fields, segment_text))


def _part(frame: str, fields: dict[str, str], text: str) -> Part | None:
    if frame == "F":
        return Part(protocol="miam", transfer_id=fields["file_id"], number=0, total_characters=int(fields["file_size"]))
    if frame == "S" and int(fields["segment"]):
        return Part(protocol="miam", transfer_id=fields["file_id"], number=int(fields["segment"]), text=text)
    return Part(protocol="miam", transfer_id=fields["file_id"], number=-1) if frame == "A" else None


def read_core(match: re.Match[str]) -> Json:
    header_pad, body_pad = int(match["header_pad"]), int(match["body_pad"]) if match["body_pad"].isdigit() else 0
    bits = BitReader(_from_base85(match["header"], header_pad))
    pdu_type, version = bits.read(4), bits.read(4)
    core: Json = {"Unknown": {"pdu_type": pdu_type, "version": version}}
    if version in (1, 2) and pdu_type in (DATA, ACKNOWLEDGEMENT):
        # The output format wants these two of version 2 as well, which does not send them.
        header: Json = {"pdu_len": 0, "aircraft_id": ""}
        if version == 1:
            header = {"pdu_len": bits.read(24), "aircraft_id": _name(bits, 7).strip(". ")}
        if pdu_type == ACKNOWLEDGEMENT:
            number = bits.read(7)
            bits.read(1 if version == 1 else 0)
            core = {"Ack": header | {"msg_ack_num": number, "ack_xfer_result": bits.read(4)}}
        else:
            header |= _data_header(bits, version)
            plain = match["body_pad"] == "-"
            body = match["body"].encode("ascii", "replace") if plain else _from_base85(match["body"].rstrip(), body_pad)
            core = {"Data": {"header": header, "body": _body(body, header, version) if body else None}}
    return {"body_pad": body_pad, "header_pad": header_pad, "version": version, "core": core}


def _from_base85(text: str, padding: int) -> bytes:
    if len(text.replace("z", "")) % 5:
        raise Refused("its base 85 is cut short")
    try:
        data = base64.a85decode(text, ignorechars=b"")
    except ValueError:
        raise Refused("its base 85 is damaged") from None
    return data[: len(data) - padding]


def _name(bits: BitReader, length: int) -> str:
    return bits.read(8 * length).to_bytes(length).decode("ascii", "replace").rstrip("\0")


def _data_header(bits: BitReader, version: int) -> Json:
    number, wants_acknowledgement = bits.read(7), bool(bits.read(1))
    bits.read(7)
    compression, encoding, application_type = bits.read(3), bits.read(2), bits.read(4)
    if compression >= len(COMPRESSIONS) or application_type not in NAME_LENGTHS:
        raise Refused(f"compression {compression} with application type {application_type} is not defined")
    name = _name(bits, NAME_LENGTHS[application_type])
    acars = {"label": name[:2], "sublabel": name[2:4] or None, "mfi": name[4:] or None}
    return {
        "msg_num": number,
        "ack_required": wants_acknowledgement,
        "compression": COMPRESSIONS[compression],
        "encoding": ENCODINGS[encoding] if encoding < len(ENCODINGS) else {"Unknown": encoding},
        "app_id": {"Acars": acars} if application_type in ACARS_TYPES else {"NonAcars": {"app_id": name}},
        "header_crc": bits.read(32 if version == 1 else 16),
    }


def _body(body: bytes, header: Json, version: int) -> Json:
    if header["compression"] == "Deflate":
        body = inflate(body, zlib_header=False)
    if header["header_crc"] != (_crc32(body) if version == 1 else binascii.crc_hqx(body, 0xFFFF)):
        raise Refused("the CRC of its body is wrong, so it is damaged or cut short", "crc")
    return {"Text": body.decode()} if body.isascii() and b"\0" not in body else {"Binary": list(body)}


def _crc32(data: bytes) -> int:
    """ARINC 665's CRC-32, which is zlib's with the bits taken in the other order."""
    return int.from_bytes(zlib.crc32(data.translate(REVERSED_BITS)).to_bytes(4, "little").translate(REVERSED_BITS))


def carried_message(data: Json) -> tuple[Json, str] | None:
    """The label, sublabel and function identifier of the ACARS message in a MIAM value, and its text."""
    pdu = data["core"].get("Data")
    if pdu and pdu["body"] and "Text" in pdu["body"] and "Acars" in pdu["header"]["app_id"]:
        return pdu["header"]["app_id"]["Acars"], pdu["body"]["Text"]
    return None
