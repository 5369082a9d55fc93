"""Texts with a CRC or with compression, built from the layouts in the standards."""

import base64
import binascii
import json
import zlib

from skybus.protocols.arinc622.frame import crc_of


def character_frame(address, content):
    return f"/{address}.{content}{crc_of(content.encode())}"


def _base85(data):
    padding = -len(data) % 4
    return padding, base64.a85encode(data + bytes(padding)).decode()


def _crc32(data):
    register = 0xFFFFFFFF
    for byte in data:
        register ^= byte << 24
        for _ in range(8):
            register = (register << 1 ^ (0x04C11DB7 if register >> 31 else 0)) & 0xFFFFFFFF
    return register ^ 0xFFFFFFFF


def miam_pdu(content, name="H1DF", version=1, deflate=True, crc=None):
    """Message 24 of F-ABCD, which asks to be acknowledged."""
    body = zlib.compress(content, wbits=-15) if deflate else content
    if crc is None:
        crc = _crc32(content) if version == 1 else binascii.crc_hqx(content, 0xFFFF)
    header = bytes([24 << 1 | 1, 0, deflate << 6 | len(name) // 2 - 1]) + name.encode()
    if version == 1:
        header = b"\x01" + (15 + len(header) + len(body)).to_bytes(3) + b".F-ABCD" + header + crc.to_bytes(4)
    else:
        header = b"\x02" + header + crc.to_bytes(2)
    header_pad, header_text = _base85(header)
    body_pad, body_text = _base85(body) if deflate else ("-", body.decode())
    return f"{body_pad}{header_pad}{header_text}|{body_text}"


def miam_acknowledgement(version):
    """Of message 24, with result 3."""
    header = b"\x11\0\0\x14.F-ABCD\x30\x30" + bytes(7) if version == 1 else b"\x12\x30\x60" + bytes(5)
    return f"T.0{_base85(header)[1]}|"


def ohma_text(content):
    return "OHMA" + base64.b64encode(zlib.compress(content)).decode()


def ohma(message, **envelope):
    return ohma_text(json.dumps({"version": "2.0", "message": message, **envelope}).encode())


_EVENT = {"eventClassId": "parametric", "eventTime": "12:30", "eventType": "CRUISE"}
_FLIGHT = {
    "departureAirportCode": "KATL",
    "arrivalAirportCode": "KBOS",
    "flightNumber": "ABC123",
    "flightLegStartTime": "11:50",
    "events": [_EVENT | {"instances": [{"name": "TEMP", "values": [366.5, "X"]}]}],
}
OHMA_REPORT = json.dumps(
    {
        "clientId": "OHMA",
        "messageDate": "2026-07-04",
        "data": {"airplanes": [{"tailNumber": "N123AB", "model": "737-8", "flights": [_FLIGHT]}]},
    }
)
