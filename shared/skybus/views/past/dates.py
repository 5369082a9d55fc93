"""Dates and times as people type them. Each names a period: a month, a day or an instant."""

import calendar
import contextlib
import re
import zoneinfo
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import NamedTuple

DAY_MS = 86_400_000
FIRST_YEAR, LAST_YEAR = 1970, 2199
MAX_CHARS = 80
EXAMPLES = "2026-03-14, 2026-03-14 15:30, 14 March, yesterday, tuesday 09:00 or 2h ago"

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
_UNITS_S = {"seconds": 1, "secs": 1, "minutes": 60, "mins": 60, "hours": 3600, "hrs": 3600, "days": 86400}
_UNITS_S |= {"weeks": 7 * 86400}
_AGO = re.compile(r"(?:now ?)?-?(\d+(?:\.\d+)?) ?([a-z]+)(?: ago)?")
_CLOCK = re.compile(
    r"(?:^|(?<=\d)[t_]|,? (?:at )?)"
    r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>[.,]\d+)?)?|(?= ?[ap]m))"
    r" ?(?P<half>[ap]m)? ?(?P<zone>[a-z]{1,5})? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?$"
)
_COMPACT_CLOCK = re.compile(r"^(\d{8}|\d{4}-\d\d-\d\d)[t ](\d\d)(\d\d)(\d\d)?(?=$|[ z+-])")
_PLUS_LOST_IN_A_URL = re.compile(r"(\dt\d\d:\d\d(?::[\d.]+)?) (\d\d:?\d\d)$")


class Period(NamedTuple):
    start_ms: int
    end_ms: int  # not included; an instant's is its start


def utc_date(time_ms: int) -> str:
    return datetime.fromtimestamp(time_ms // 1000, UTC).date().isoformat()


def iso_time(time_ms: int) -> str:
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC):%Y-%m-%dT%H:%M:%S}.{time_ms % 1000:03d}Z"


def parse_zone(name: str) -> tzinfo:
    """An IANA name or an offset. Raises ValueError."""
    name = name.strip()
    if name.upper() in ("", "UTC", "GMT", "Z"):
        return UTC
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-]?)([01]?\d)(?::?([0-5]\d))?", name, re.IGNORECASE | re.ASCII):
        return timezone(timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)) * (-1 if offset[1] == "-" else 1))
    if re.fullmatch(r"[\w+-]{1,30}(/[\w+-]{1,30}){1,2}", name, re.ASCII):
        for spelling in (name, name.title()):
            with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
                return zoneinfo.ZoneInfo(spelling)
    raise ValueError(
        f"{name[:MAX_CHARS]!r} names no one time zone; give UTC, an offset such as +02:00, "
        "or a name such as Europe/Zurich"
    )


def parse_period(text: str, now_ms: int, zone: tzinfo = UTC) -> Period:
    """`zone` applies where the text names none. Raises ValueError, with the reason."""
    words = " ".join(text.lower().split()).strip("'\"")
    try:
        if len(words) > MAX_CHARS or not words.isascii():
            raise _not_understood()
        period = _parse(words, now_ms, zone)
        if not 0 <= period.start_ms < (LAST_YEAR + 1 - FIRST_YEAR) * 365 * DAY_MS:
            raise OverflowError
    except OverflowError:
        raise ValueError(f"{text[:MAX_CHARS]!r} is not between {FIRST_YEAR} and {LAST_YEAR}") from None
    except ValueError as error:
        raise ValueError(f"cannot take {text[:MAX_CHARS]!r} as a time: {error}") from None
    return period


def _not_understood() -> ValueError:
    return ValueError(f"write it like {EXAMPLES}")


def _parse(words: str, now_ms: int, zone: tzinfo) -> Period:
    if (instant_ms := _instant(words, now_ms)) is not None:
        return Period(instant_ms, instant_ms)
    words = _COMPACT_CLOCK.sub(lambda match: f"{match[1]}t{match[2]}:{match[3]}:{match[4] or '00'}", words)
    words = _PLUS_LOST_IN_A_URL.sub(r"\1+\2", words)
    clock = _CLOCK.search(words)
    if clock and (clock["zone"] or clock["offset"]):
        zone = parse_zone((clock["zone"] or "").upper() + (clock["offset"] or ""))
    today = datetime.fromtimestamp(now_ms // 1000, zone).date()
    first, days = _days(words[: clock.start()] or "today" if clock else words, today)
    if clock is None:
        return Period(_midnight_ms(first, zone), _midnight_ms(first + timedelta(days), zone))
    if days != 1:
        raise ValueError("a time of day needs a day")
    instant_ms = _on_the_clock(first, clock, zone)
    return Period(instant_ms, instant_ms)


def _instant(words: str, now_ms: int) -> int | None:
    if words == "now":
        return now_ms
    if re.fullmatch(r"0|\d{9,10}(\.\d+)?", words):
        return round(float(words) * 1000)
    if re.fullmatch(r"\d{12,13}", words):
        if len(words) == 12 and words.startswith(("19", "20")):
            raise ValueError("it could be Unix milliseconds or a date and time; write 2026-03-14 15:30")
        return int(words)
    ago = _AGO.fullmatch(words)
    if ago and (units := {seconds for name, seconds in _UNITS_S.items() if name.startswith(ago[2])}):
        return now_ms - round(float(ago[1]) * units.pop() * 1000)
    return None


def _midnight_ms(day: date, zone: tzinfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp()) * 1000


def _on_the_clock(day: date, clock: re.Match[str], zone: tzinfo) -> int:
    hour, minute, second = (int(clock[name] or 0) for name in ("hour", "minute", "second"))
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(f"there is no {hour} {clock['half']}")
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    if (hour, minute, second) == (24, 0, 0):
        return _midnight_ms(day + timedelta(1), zone)
    moment = datetime.combine(day, time(hour, minute, second), zone)
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ValueError(f"the clocks of {zone} changed then, so it came twice or never; add an offset such as +01:00")
    return int(moment.timestamp()) * 1000 + round(float(f"0.{(clock['fraction'] or '.0')[1:]}") * 1000)


def _number_of(word: str, names: list[str]) -> int | None:
    return next((number for number, name in enumerate(names) if len(word) >= 3 and name.startswith(word)), None)


def _days(words: str, today: date) -> tuple[date, int]:
    """The first day, and how many."""
    if (back := {"today": 0, "yesterday": 1, "tomorrow": -1}.get(words)) is not None:
        return today - timedelta(back), 1
    if (weekday := _number_of(words.removeprefix("last "), _WEEKDAYS)) is not None:
        back = (today.weekday() - weekday) % 7
        if not back and not words.startswith("last "):
            raise ValueError(f"it could be today or a week ago; write today, or last {words}")
        return today - timedelta(back or 7), 1
    if ordered := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", words) or re.fullmatch(r"(\d{4})[-/.](\d+)[-/.](\d+)", words):
        return date(*map(int, ordered.groups())), 1
    if month := re.fullmatch(r"(\d{4})[-/](\d\d?)", words):
        return _month(int(month[1]), int(month[2]))
    if digits := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)(?:\2 ?(\d+)?)?", words):
        return _in_either_order(int(digits[1]), int(digits[3]), digits[4], today, dotted=digits[2] == "."), 1
    return _with_month_name(words, today)


def _month(year: int, month: int) -> tuple[date, int]:
    return date(year, month, 1), calendar.monthrange(year, month)[1]


def _latest(month: int, day: int, year: str | None, today: date) -> date:
    """Without a year, the last time that it was that day."""
    if year is not None and len(year) != 4:
        raise ValueError(f"{year} could be a year or a day; write the year with four digits")
    return date(int(year) if year else today.year - ((month, day) > (today.month, today.day)), month, day)


def _in_either_order(first: int, second: int, year: str | None, today: date, *, dotted: bool) -> date:
    """Those who write dots put the day first. With other marks, some countries do and some do not."""
    if first > 12 or first == second or (dotted and second <= 12 and year):
        return _latest(second, first, year, today)
    month_first = _latest(first, second, year, today)
    if second <= 12:
        day_first = _latest(second, first, year, today)
        raise ValueError(f"it is ambiguous, as day and month could be either way: write {day_first} or {month_first}")
    return month_first


def _with_month_name(words: str, today: date) -> tuple[date, int]:
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", words))
    weekday = _number_of(parts[0], _WEEKDAYS) if parts else None
    parts = parts[weekday is not None :]
    months = [_number_of(part, _MONTHS) for part in parts if part.isalpha()]
    numbers = sorted((part for part in parts if part.isdigit()), key=len)
    if len(months) != 1 or months[0] is None or len(numbers) > 2:
        raise _not_understood()
    month = months[0] + 1
    if not numbers or len(numbers[0]) == 4:
        return _month(_latest(month, 1, numbers[0] if numbers else None, today).year, month)
    day = _latest(month, int(numbers[0]), numbers[1] if len(numbers) > 1 else None, today)
    if weekday not in (None, day.weekday()):
        raise ValueError(f"{day} is a {_WEEKDAYS[day.weekday()].title()}")
    return day, 1
