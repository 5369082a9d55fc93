"""The dates that loggers and spreadsheets write beside messages. One without a zone is in UTC."""

import contextlib
import functools
import re
import unicodedata
from datetime import UTC, datetime
from decimal import Decimal

from skybus.formats.receptions.intake import Intake

SECOND_NS = 10**9
DAY_NS = 86_400 * SECOND_NS
YEARS = range(1971, 2200)
UNIX_DIGITS = (10, 13, 16, 19)  # of seconds, milliseconds, microseconds and nanoseconds, from 2001 to 2096
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

_MONTH = rf"\b(?P<month>{'|'.join(MONTHS)})[A-Z]{{0,6}}\b\.?"
_TIME = re.compile(
    r"(?:(?<![\d:])|(?<=\d{4}:))(\d\d?):(\d\d):(\d\d)(?![\d:])(?:\.(\d+)|,(\d{1,9})(?=[;\t\" ]|$))? ?([AP]M\b)?"
    r"(?P<zone> ?(?:Z\b|(?:UTC|GMT)?([-+])(\d\d):?(\d\d)?\b))?"
)
_COMPACT = re.compile(r"(?<![\d.])(19[7-9]\d|20\d\d)(\d\d)(\d\d)[T_ -]?(\d\d)(\d\d)(\d\d)(?![\dA-F])")
_NUMERIC = re.compile(r"(?<![\d./-])(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})(?![\d/-]|\.\d)")
_DAY_FIRST = re.compile(rf"(?<!\d)(?P<day>\d\d?)\.?[-/ ]{_MONTH}(?:[-/ ,]+(?P<year>\d{{4}})\b)?")
_MONTH_FIRST = re.compile(rf"{_MONTH} +(?P<day>\d\d?)\b(?:[ ,]+(?P<year>\d{{4}})\b)?")
_GROUPED = re.compile(
    r"(?<![\d.])[1-3]([,. '_\N{RIGHT SINGLE QUOTATION MARK}])\d{3}(?:\1\d{3}){2,5}(?!\d)(?:(?!\1)[.,](\d+))?"
)
_EXPONENT = re.compile(r"(?<![\w.])[1-3](?:[.,]\d{1,24})?E\+?0*(9|12|15|18)\b")
_LIKE_A_DATE = re.compile(r"(?<![\w:])\d\d?:\d\d(?![\w:])|\d/\d\d?/\d|\d{4}-\d\d-\d\d|\d[.,]\d+E\+\d")
# A spreadsheet's day number from 2000 to 2050 could as well be seconds since midnight.
_DAY_NUMBER = re.compile(r"(?<![\w.])(?:3[6-9]|4\d|5[0-4])\d{3}[.,]\d{5,}(?![\w.])")


class DateReader:
    """Sets the date of a recording's intake from its lines. `intake.read_ns` is the present, which gives a year."""

    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self._latest_ns = 0
        self._day_first: bool | None = None  # once a date has shown it
        self._exact_exponents = False
        self._unread_day = ""
        self._has_warned = False

    def read(self, text: str, where: str) -> None:
        """`text` is a line without its message, and `where` names the line."""
        text = (text if text.isascii() else unicodedata.normalize("NFKC", text)).upper()
        try:
            if time_ns := self._time_in(text, where):
                self._latest_ns = time_ns
                self._intake.set_date(time_ns)
            elif self._intake.first_date_ns:
                raise ValueError("it has no date, unlike those before it")
        except ValueError as error:
            self._intake.untimed = True
            self._warn(f"{where} and any like it get a made-up time and pair no positions, since {error}", text)

    def _warn(self, problem: str, text: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._intake.reject("bad_date", problem, text.strip().encode(errors="replace"))

    def _time_in(self, text: str, where: str) -> int | None:
        if time := _TIME.search(text):
            rest, of_day_ns = f"{text[: time.start()]} {text[time.end() :]}", _since_midnight_ns(time)
            try:
                return self._midnight_ns(rest, of_day_ns) + of_day_ns
            except ValueError as error:
                self._warn(f"{where} and any like it get a made-up day, since {error}", text)
                return self._made_up_midnight_ns(rest, of_day_ns) + of_day_ns
        if compact := _COMPACT.search(text):
            date, time_of_day = "-".join(compact.group(1, 2, 3)), ":".join(compact.group(4, 5, 6))
            return self._time_in(f"{date} {time_of_day}{text[compact.end() :]}", where)
        if exponent := _EXPONENT.search(text):
            seconds = Decimal(exponent[0].replace(",", ".")).scaleb(9 - int(exponent[1]))
            # Zeros at the end are left out, so a file's other stamps show whether this one has been rounded.
            self._exact_exponents |= int(seconds.as_tuple().exponent) <= 0
            if not self._exact_exponents:
                raise ValueError("its Unix time has been rounded; save that column as a plain number")
            return int(seconds * SECOND_NS)
        if grouped := _GROUPED.search(text):
            return int(re.sub(r"\D", "", grouped[0])[: UNIX_DIGITS[-1]].ljust(UNIX_DIGITS[-1], "0"))
        if _LIKE_A_DATE.search(text) or _DAY_NUMBER.search(text):
            raise ValueError("its date cannot be read to the second; write it as 2016-03-14T23:00:03Z")
        return None

    def _midnight_ns(self, text: str, of_day_ns: int) -> int:
        if numeric := _NUMERIC.search(text):
            return _day_ns(*self._order(numeric))
        named = _DAY_FIRST.search(text) or _MONTH_FIRST.search(text)
        if named is None:
            raise ValueError("it has a time of day but no date")
        month, day = MONTHS.index(named["month"]) + 1, int(named["day"])
        if named["year"]:
            return _day_ns(int(named["year"]), month, day)
        # As in syslog: the year that is nearest to the line before, or at first the latest that is not to come.
        near_ns = self._latest_ns or self._intake.read_ns or self._intake.now_ns
        days_ns = _days_around(near_ns // DAY_NS, month, day)
        if self._latest_ns:
            return min(days_ns, key=lambda day_ns: abs(day_ns - near_ns))
        return max((day_ns for day_ns in days_ns if day_ns + of_day_ns <= near_ns + DAY_NS), default=days_ns[0])

    def _order(self, date: re.Match[str]) -> tuple[int, int, int]:
        first, second, third = int(date[1]), int(date[3]), int(date[4])
        if len(date[1]) == 4:
            return first, second, third
        if len(date[4]) != 4:
            raise ValueError("its year cannot be told from its day; write YYYY/MM/DD")
        if first > 12 or second > 12 or date[2] == ".":
            self._day_first = second <= 12
        if self._day_first is None and first != second:
            raise ValueError("day and month cannot be told apart; write YYYY/MM/DD")
        return (third, second, first) if self._day_first else (third, first, second)

    def _made_up_midnight_ns(self, text: str, of_day_ns: int) -> int:
        """The times of day still hold. A new day begins where the date's text changes, or else where they wrap."""
        day = match[0] if (match := _NUMERIC.search(text)) else ""
        is_new_day, self._unread_day = bool(self._unread_day) and day != self._unread_day, day
        midnight_ns = (self._latest_ns or max(self._intake.now_ns, DAY_NS)) // DAY_NS * DAY_NS
        has_wrapped = midnight_ns + of_day_ns < self._latest_ns - DAY_NS // 2
        return midnight_ns + DAY_NS * (is_new_day or has_wrapped)


@functools.lru_cache(maxsize=16)
def _day_ns(year: int, month: int, day: int) -> int:
    if year not in YEARS:
        raise ValueError("its year is impossible")
    return int(datetime(year, month, day, tzinfo=UTC).timestamp()) * SECOND_NS


@functools.lru_cache(maxsize=16)
def _days_around(today: int, month: int, day: int) -> list[int]:
    """That day in each of the years around `today`, which counts from 1970."""
    this_year, found = max(datetime.fromtimestamp(today * 86_400, UTC).year, YEARS[0]), []
    for year in range(this_year - 4, this_year + 2):  # far enough for a 29 February
        with contextlib.suppress(ValueError):
            found.append(_day_ns(year, month, day))
    if not found:
        raise ValueError("there is no such day")
    return found


def _since_midnight_ns(time: re.Match[str]) -> int:
    hour, minute, second, fraction, after_comma, half, _, sign, zone_hours, zone_minutes = time.groups("")
    hours = int(hour) % 12 + (12 if half == "PM" else 0) if half else int(hour)
    if hours > 24 or int(minute) > 59 or int(second) > 60:
        raise ValueError("its time of day is impossible")
    zone_s = int(f"{sign}1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60) if sign else 0
    seconds = hours * 3600 + int(minute) * 60 + int(second) - zone_s
    return seconds * SECOND_NS + int((fraction or after_comma)[:9].ljust(9, "0"))
