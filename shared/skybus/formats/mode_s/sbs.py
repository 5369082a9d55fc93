"""SBS (BaseStation) text: one decoded message a line, in 22 comma-separated fields.

     1 MSG, or MLAT for a multilateration result    2 transmission type, 1 to 8    3, 4, 6 database keys
     5 address, after ~ if it is no ICAO address    7, 8 date and time heard       9, 10 date and time written
    11 callsign   12 altitude, ft   13 ground speed, kt   14 track   15, 16 position   17 vertical rate, ft/min
    18 squawk     19 alert          20 emergency          21 ident   22 on the ground

Flags are -1 or 0. An H after an altitude or a rate marks it as geometric.
Empty fields at the end may be left out.
"""

import csv
import re
import unicodedata

from skybus.formats.receptions.dates import DateReader
from skybus.formats.receptions.intake import Intake
from skybus.formats.receptions.lines import LineParser
from skybus.model.observations import NON_ICAO, Origin, Report, Source

MAX_LINE_BYTES = 1024  # real lines are under 200
FIELDS = 22
FIELDS_TO_DATES = 10
FIELDS_TO_CALLSIGN = 11
# BaseStation's notes on its own database and clock. ID and SEL also give a callsign.
NOTES = frozenset({"AIR", "STA", "CLK"})

_START = re.compile(r"""(?:MSG|MLAT|ID|SEL|AIR|STA|CLK)"? *([,;\t|])""")
_ADDRESS = re.compile(r"(~?)([0-9A-F]{1,6})")  # ADSBHub and spreadsheets drop leading zeros
_NEXT_MESSAGE = re.compile(r"(?:MSG|MLAT),[1-8],")
_CALLSIGN = re.compile(r"[A-Z0-9][A-Z0-9 -]{0,7}")
_SQUAWK = re.compile(r"[0-7]{1,4}")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[., ']\d{3}")
_FLAGS = {"": None, "-1": True, "1": True, "TRUE": True, "0": False, "FALSE": False}


class SbsParser(LineParser):
    def __init__(self, intake: Intake) -> None:
        super().__init__(intake, MAX_LINE_BYTES)
        self._dates = DateReader(intake)

    def read_line(self, line: bytes) -> None:
        text = line.decode(errors="replace").upper()
        if not text.isascii():  # a spreadsheet's or an input method's spaces, digits and minus sign
            text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
        start = _START.search(text)
        if start is None:
            if text.strip(',;\t|" '):
                self.reject("garbage", "is not an SBS message", line)
            return
        if text[: start.start()] not in ("", '"'):
            self.reject("garbage", "has something before its SBS message", line)
            text = text[start.start() :]
        while following := _NEXT_MESSAGE.search(text, 2):
            self.reject("truncated", "has a message that is cut short by the next", line)
            text = text[following.start() :]
        fields = _split(text, start[1])
        kind = fields[0]
        if kind in NOTES:
            self.intake.keep_alives += 1
            return
        if len(fields) < FIELDS_TO_DATES:
            raise ValueError(f"has {len(fields)} of SBS's {FIELDS} fields")
        if kind in ("ID", "SEL"):
            fields = fields[:FIELDS_TO_CALLSIGN]
        elif FIELDS_TO_DATES < len(fields) < FIELDS and fields[-1] and not self.is_line_ended and start[1] != "\t":
            self.reject("truncated", "is used without its last value, which may be cut short", line)
            fields.pop()
        fields += [""] * (FIELDS - len(fields))
        address = _ADDRESS.fullmatch(fields[4])
        if address is None:
            raise ValueError("has no address in field 5")
        report = Report(
            address=int(address[2], 16) | (NON_ICAO if address[1] else 0),
            time_ns=0,
            source=Source.MLAT if kind == "MLAT" or self.intake.mlat else Source.OTHER,
            origin=Origin.SBS,
        )
        self._read_values(fields, report)
        if self.intake.recorded:
            self._dates.read(" ".join(fields[6:8] if fields[7] else fields[8:10]), f"line {self.line_number}")
        self.intake.add_report(report)

    def _read_values(self, fields: list[str], report: Report) -> None:
        callsign, altitude, speed, track, lat, lon, rate, squawk, alert, emergency, spi, ground = fields[10:FIELDS]
        if callsign := callsign.rstrip("@ "):  # dump1090 prints an empty character as @
            report.callsign = self._matching(_CALLSIGN, callsign, "callsign")
        if squawk and self._matching(_SQUAWK, squawk, "squawk"):
            report.squawk = squawk.zfill(4)
        if (feet := self._number(altitude.removesuffix("H"), -2_000, 130_000, "altitude")) is not None:
            if altitude.endswith("H"):
                report.alt_geom_ft = round(feet)
            else:
                report.alt_baro_ft = round(feet)
        if (fpm := self._number(rate.removesuffix("H"), -33_000, 33_000, "vertical rate")) is not None:
            if rate.endswith("H"):
                report.geom_rate_fpm = round(fpm)
            else:
                report.baro_rate_fpm = round(fpm)
        report.speed_kt = self._number(speed, 0, 6_000, "speed")
        if (track_deg := self._number(track, -180, 360, "track")) is not None:
            report.track_deg = track_deg % 360
        position = self._number(lat, -90, 90, "latitude"), self._number(lon, -180, 180, "longitude")
        if None not in position and any(position):  # 0, 0 is how some senders say that they have none
            report.lat, report.lon = position
        report.on_ground = self._flag(ground)
        if report.source is not Source.MLAT:  # mlat-server puts a receiver count and an error among these
            report.alert, report.emergency, report.spi = map(self._flag, (alert, emergency, spi))

    def _flag(self, text: str) -> bool | None:
        if text not in _FLAGS and (text := text.removesuffix(".0").removesuffix(",0")) not in _FLAGS:
            self._leave_out("flag", text)
        return _FLAGS.get(text)

    def _matching(self, pattern: re.Pattern[str], text: str, what: str) -> str | None:
        if pattern.fullmatch(text):
            return text
        self._leave_out(what, text)
        return None

    def _number(self, text: str, lowest: float, highest: float, what: str) -> float | None:
        if not text:
            return None
        try:
            # Altitudes and rates are whole numbers, so a mark before three digits is a spreadsheet's grouping.
            grouped = highest >= 33_000 and _THOUSANDS.fullmatch(text)
            value = float(text[:-4] + text[-3:] if grouped else text.replace(",", "."))
            if lowest <= value <= highest:
                return value
        except ValueError:
            pass
        self._leave_out(what, text)
        return None

    def _leave_out(self, what: str, text: str) -> None:
        self.reject("bad_field", f"is used without its impossible {what}", text.encode(errors="replace"))


def _split(text: str, separator: str) -> list[str]:
    try:
        fields = next(csv.reader([text], delimiter=separator, skipinitialspace=True)) if '"' in text else None
    except csv.Error as error:
        raise ValueError("has unbalanced quotes") from error
    fields = fields or text.split(separator)
    if separator == "\t":  # the empty fields at the end went with the line's other trailing blanks
        fields += [""] * (FIELDS - len(fields))
    return [field.strip() for field in fields]
