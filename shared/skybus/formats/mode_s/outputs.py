"""The Mode S formats' encoders, set up for an output."""

import uuid

from skybus.formats.mode_s.adsb_json import header_line
from skybus.formats.mode_s.encoders import AdsbJsonEncoder, AirspyEncoder, AvrEncoder, BeastEncoder
from skybus.formats.mode_s.sbs_encoder import SbsEncoder
from skybus.formats.receptions.encoding import Encoding, Request


def beast(request: Request) -> Encoding:
    """A file is a recording. Skybus reads it back, and knows an MLAT result's mark; a client may not."""
    recording = request.to_file
    ids = request.flag("ids", recording and request.merged)
    encoder = BeastEncoder(request.receivers, ids=ids, recording=recording, keep_gps=not request.merged)
    return Encoding(encoder.encode, request.flag("mlat", recording), place=encoder.place if recording else None)


def avr(request: Request) -> Encoding:
    encoder = AvrEncoder(request.receivers, stamps=request.flag("stamps", not request.merged))
    return Encoding(encoder.encode, request.flag("mlat", False))


def airspy(request: Request) -> Encoding:
    return Encoding(AirspyEncoder(request.receivers).encode)


def sbs(request: Request) -> Encoding:
    mlat = request.flag("mlat", False)
    encoder = SbsEncoder(*request.position, mlat=mlat)
    return Encoding(encoder.encode, mlat, reports=encoder.encode_reports)


def adsb_json(request: Request) -> Encoding:
    header = header_line(str(uuid.uuid4()), f"skybus#{request.version}")
    return Encoding(AdsbJsonEncoder(request.receivers).encode, header=header)
