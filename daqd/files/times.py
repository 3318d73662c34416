"""Dates and times of day, in their usual spellings, to seconds."""

import math
import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from daqd.files.column import Column, quoted
from daqd.files.numbers import narrow
from daqd.scales.curve import Array

DAY_S = 86400.0
_ORDERS = ("dmy", "mdy", "ymd")

_STAMP = re.compile(
    r"(?P<before>.*?)(?<![\d:])(?P<h>\d{1,4}):(?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d|60))?"
    r"(?:(?P<mark>[.,:])(?P<fraction>\d+))?(?![\d:])\s*(?:(?P<half>[AaPp])\.? ?[Mm]\b\.?)?"
    r"\s*(?P<zone>Z|[A-Z]{1,4}T\b|UTC)?\s*(?:(?P<sign>[-+])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?)?"
    r"(?P<after>(?:[\s,]*(?<=[\s,])\w.*)?)"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[T_ -]?(\d\d)(\d\d)(\d\d)(?!\d)")
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T_])(\d\d?)[.-](\d\d)[.-](\d\d)(?![\d/-])")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_ELAPSED_DAYS = re.compile(r"(\d{1,4}) ?d(?:ays?)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*")
# English, with the German and French forms that differ in their first letters.
_MONTHS = (
    "jan|jän", "feb|fév", "mar|mär|mrz", "apr|avr", "may|mai", "jun|juin",
    "jul|juil", "aug|aoû", "sep", "oct|okt", "nov", "dec|dez|déc",
)  # fmt: skip


class Stamp(NamedTuple):
    day: str
    """The date as written, or nothing."""
    clock_s: float | None
    """Since that day's midnight, or since midnight UTC if the cell gives its offset."""
    two_fields: bool = False
    """A bare 12:30, which was read as hours and minutes but may be minutes and seconds."""
    zone: str | None = None
    """The name of a time zone whose offset is not given."""


def stamp_in(cell: str) -> Stamp | None:
    """The date, the time or both that a cell holds."""
    if not 3 < len(cell) < 64:
        return None
    cell = narrow(cell)
    if ":" not in cell:
        cell = _DOTTED_CLOCK.sub(r"\1:\2:\3", _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", cell))
    match = _STAMP.fullmatch(cell) if ":" in cell else None
    if not match:
        return Stamp(cell, None) if _readings(cell) else None
    before, h, m, s, mark, fraction, half, zone, sign, zone_h, zone_m, after = match.groups()
    day = (before.removesuffix("T") + after).strip(" ,-_@'")
    hours, minutes = int(h), int(m)
    if elapsed := _ELAPSED_DAYS.fullmatch(day):
        day, hours = "", hours + 24 * int(elapsed[1])
    if day and not _readings(day):
        return None
    if (half and hours > 12) or (day and hours > 24) or (mark == ":" and (not s or len(fraction) > 3)):
        return None
    # Some loggers write a count of milliseconds after a third colon.
    part_s = 0.0 if not fraction else int(fraction) / 1000 if mark == ":" else float("." + fraction)
    if fraction and not s:
        return None if day or half else Stamp("", hours * 60 + minutes + part_s)
    if half:
        hours = hours % 12 + (12 if half in "Pp" else 0)
    if sign:
        minutes -= int(sign + "1") * (int(zone_h) * 60 + int(zone_m or 0))
    clock_s = hours * 3600 + minutes * 60 + int(s or 0) + part_s
    return Stamp(day, clock_s, not (s or day or half), None if sign or zone in ("Z", "UTC") else zone)


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, int]:
    """The day's ordinal under each order of fields that makes it a date; under "" if there is no doubt."""
    text = _WEEKDAY.sub("", text.lower())
    if match := _NUMERIC_DATE.fullmatch(text):
        a, _, b, c = match.groups()
        fields = {"": (a, b, c)} if len(a) == 4 else {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    else:
        words, numbers = re.findall(r"(?<![^\W\d])[^\W\d]{3,}", text), re.findall(r"\d+", text)
        months = [str(i) for i, month in enumerate(_MONTHS, 1) if words and re.match(month, words[0])]
        if len(words) != 1 or not months or len(numbers) != 2:
            return {}
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        fields = {"": (year, months[0], day)}
    readings = {}
    for order, (year, month, day) in fields.items():
        try:
            if len(year) in (2, 4):
                century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
                readings[order] = date(century + int(year), int(month), int(day)).toordinal()
        except ValueError:
            continue
    return readings


def read_times(column: Column, date_order: str | None, last_field: str | None) -> Array:
    """Seconds from some origin, NaN where a cell holds no time.

    `last_field` is "s" or "min", and says what a bare 12:30 ends in.
    """
    clock_s = np.full(len(column.cells), np.nan)
    day_index = np.zeros(len(column.cells), np.int64)
    days: dict[str, int] = {}  # the first row of each date
    zones: dict[str, int] = {}
    two_fields = []
    for row, cell in enumerate(column.cells):
        if stamp := stamp_in(cell):
            # A spreadsheet writes midnight as the bare date.
            clock_s[row] = stamp.clock_s or 0.0
            day_index[row] = days.setdefault(stamp.day, row)
            if stamp.two_fields:
                two_fields.append(row)
            if stamp.zone:
                zones.setdefault(stamp.zone, row)
    if len(zones) > 1:
        raise column.error(
            max(zones.values()),
            f"the time zone changes ({', '.join(zones)}); count rows instead with --interval",
        )
    if set(days) <= {""}:
        return _without_dates(column, clock_s, two_fields, last_field)
    if "" in days:
        clock_s[day_index == days.pop("")] = np.nan
    ordinals = _ordinals(column, days, date_order)
    start_s = np.full(len(clock_s), np.nan)
    start_s[list(days.values())] = [(ordinal - ordinals[0]) * DAY_S for ordinal in ordinals]
    seconds: Array = start_s[day_index] + clock_s
    return seconds


def _ordinals(column: Column, days: dict[str, int], date_order: str | None) -> list[int]:
    def under(order: str, day: str) -> int | None:
        return _readings(day).get("") or _readings(day).get(order)

    # Only with hyphens is a two-digit year commonly written first, and with points the day always is.
    sample = next(iter(days))
    usual = _ORDERS if "-" in sample else _ORDERS[:2]
    for orders in [(date_order,)] if date_order else [("dmy",) if "." in sample else usual, _ORDERS]:
        readings = {order: [under(order, day) or 0 for day in days] for order in orders}
        if possible := {order: ordinals for order, ordinals in readings.items() if all(ordinals)}:
            break
    else:
        order = max(readings, key=lambda order: sum(map(bool, readings[order])))
        day = next(day for day in days if not under(order, day))
        how = "that --date-order gives" if date_order else "of the other dates"
        raise column.error(days[day], f"{quoted(day)} is not a date in the order {how} ({order})")
    if len({tuple(each - ordinals[0] for each in ordinals) for ordinals in possible.values()}) > 1:
        raise column.error(
            days[sample],
            f"{quoted(sample)} may have the day or the month first, and the times that follow depend on it; "
            f"give {' or '.join('--date-order ' + order for order in possible)}",
        )
    return next(iter(possible.values()))


def _without_dates(column: Column, clock_s: Array, two_fields: list[int], last_field: str | None) -> Array:
    known = np.flatnonzero(~np.isnan(clock_s))
    if not known.size:
        return clock_s
    period_s = DAY_S
    if len(two_fields) > known.size / 2 or (two_fields and last_field == "s"):
        if _ends_in_seconds(column, clock_s, two_fields, last_field):
            clock_s[two_fields] /= 60
            period_s = 3600.0
    elif column.cells[known[0]].count(":") == 1 and not column.cells[known[0]][-1].isalpha():
        period_s = 3600.0 if not two_fields else DAY_S  # a spreadsheet's mm:ss.0 hides the hour
    if np.nanmax(clock_s) > period_s:
        period_s = DAY_S if np.nanmax(clock_s) <= DAY_S and period_s < DAY_S else math.inf
    if math.isfinite(period_s):
        steps = np.diff(clock_s[known])
        turns = (steps < -period_s / 2).astype(int)
        if np.sum(steps < 0) > np.sum(steps > 0) and steps.size > 2:  # newest first
            turns = -(steps > period_s / 2).astype(int)
        clock_s[known[1:]] += period_s * np.cumsum(turns)
    return clock_s


def _ends_in_seconds(column: Column, clock_s: Array, rows: list[int], last_field: str | None) -> bool:
    name = column.name.lower()
    if last_field in ("s", "min"):
        return last_field == "s"
    if "h:m" in name or "m:s" in name:
        return "h:m" not in name
    steps = np.diff(clock_s[rows])
    if np.any(steps < -12 * 3600):  # it turned over, at midnight or on the hour
        return bool(np.max(clock_s[rows]) > DAY_S)
    raise column.error(
        rows[0],
        f"{quoted(column.cells[rows[0]])} may be hours and minutes or minutes and seconds; "
        "give the unit of the last field with --time-unit min or --time-unit s",
    )
