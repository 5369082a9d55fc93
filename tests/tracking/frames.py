"""Frames built from the standard's bit layouts. test_positions.py checks the positions against pyModeS."""

import math
from dataclasses import dataclass

from skybus.protocols.modes.crc import syndrome_of

ADDRESS = 0x4840D6
LETTERS = "#ABCDEFGHIJKLMNOPQRSTUVWXYZ##### ###############0123456789######"


def pack(*fields):
    word = 0
    for value, width in fields:
        word = word << width | int(value) & (1 << width) - 1
    return word


def seal(data, overlay=0):
    return data + (syndrome_of(data + bytes(3)) ^ overlay).to_bytes(3)


def squitter(payload, address=ADDRESS, first=0x8D):
    return seal(bytes([first]) + address.to_bytes(3) + payload.to_bytes(7))


def all_call(address=ADDRESS):
    return seal(b"\x5d" + address.to_bytes(3))


def reply(df, code, payload=None, address=ADDRESS, status=0):
    head = pack((df, 5), (status, 3), (0, 11), (code, 13)).to_bytes(4)
    return seal(head if payload is None else head + payload.to_bytes(7), address)


def altitude_code(feet):
    steps = (feet + 1000) // 25
    return pack((steps >> 5, 6), (0, 1), (steps >> 4, 1), (1, 1), (steps, 4))


def squawk_code(squawk):
    a, b, c, d = map(int, squawk)
    return pack(*((bit, 1) for bit in (c, a, c >> 1, a >> 1, c >> 2, a >> 2, 0, b, d, b >> 1, d >> 1, b >> 2, d >> 2)))


def letters(callsign):
    return pack(*((LETTERS.index(letter), 6) for letter in callsign.ljust(8)))


def identification(callsign, **sender):
    return squitter(pack((4, 5), (3, 3), (letters(callsign), 48)), **sender)


def status(squawk, emergency=0, **sender):
    return squitter(pack((28, 5), (1, 3), (emergency, 3), (squawk_code(squawk), 13), (0, 32)), **sender)


def velocity(speed_kt, track_deg, **sender):
    east, north = (round(speed_kt * part(math.radians(track_deg))) for part in (math.sin, math.cos))
    speeds = (east < 0, 1), (abs(east) + 1, 10), (north < 0, 1), (abs(north) + 1, 10)
    return squitter(pack((19, 5), (1, 3), (2, 5), *speeds, (1, 1), (1, 10), (0, 2), (9, 8)), **sender)


def cpr(lat, lon, odd, span):
    height = span / (60 - odd)
    y = math.floor(2**17 * (lat % height) / height + 0.5)
    cosine = math.cos(math.radians(height * (y / 2**17 + lat // height)))
    inner = 1 - (1 - math.cos(math.pi / 30)) / cosine**2
    zones = min(59, math.floor(2 * math.pi / math.acos(inner))) if inner >= -1 else 1
    width = span / max(zones - odd, 1)
    return (odd, 1), (y, 17), (math.floor(2**17 * (lon % width) / width + 0.5), 17)


def airborne(lat, lon, odd, feet=30_000, **sender):
    steps = (feet + 1000) // 25
    altitude = (steps >> 4, 7), (1, 1), (steps, 4)
    return squitter(pack((11, 5), (0, 3), *altitude, (0, 1), *cpr(lat, lon, odd, 360)), **sender)


def surface(lat, lon, odd, address=ADDRESS):
    return squitter(pack((7, 5), (30, 7), (1, 1), (32, 7), (0, 1), *cpr(lat, lon, odd, 90)), address, 0x8C)


@dataclass
class Flight:
    lat: float = 50
    lon: float = 8
    track_deg: float = 90
    speed_kt: float = 450
    feet: int = 30_000
    address: int = ADDRESS

    def place(self, time_s):
        arc, track = self.speed_kt * time_s / 3600 / 60, math.radians(self.track_deg)
        lat = self.lat + arc * math.cos(track)
        return lat, (self.lon + arc * math.sin(track) / math.cos(math.radians(lat)) + 180) % 360 - 180

    def frames(self, start_s, end_s, first=0x8D):
        """A position and a velocity twice a second, with their times."""
        sender = {"address": self.address, "first": first}
        for tick in range(round(2 * start_s), round(2 * end_s)):
            yield tick / 2, airborne(*self.place(tick / 2), tick % 2, self.feet, **sender)
            yield tick / 2 + 0.25, velocity(self.speed_kt, self.track_deg, **sender)
