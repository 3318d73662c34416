"""Which column holds the time and which the temperature, when the user has not said."""

import re

import numpy as np

from daqd.errors import InputError
from daqd.files.layout import Kind
from daqd.files.numbers import marks_shown, number_in
from daqd.files.table import Table
from daqd.files.times import stamp_in
from daqd.files.units import split_name
from daqd.scales.curve import Array


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


_TIME = _words(r"\w*time(?:stamp)?|elapsed\w*|date|epoch|unix|mjd|\w*zeit|temps|tiempo|tijd|tid|czas|время")
_TEMPERATURE = _words(r"\w*temp(?:[eé]rat\w*)?|t90|t|tc|theta|θ|ϑ|температура")
_SURROUNDINGS = _words(r"set\w*|sp|sv|soll\w*|target|amb\w*|room|air|cjc?|junction|internal|furnace|oven")
_SUBJECT = _words("sample|specimen|cell|dut|uut|s?prt")
_OTHER = _words(
    r"alarm|status|state|flags?|code|scan|sweep|index|record|row|seq|schema|count|no|nr|n|id|channel"
    r"|resistance|r|ratio|w|voltage|emf|current|power|pressure|humidity|rh|u|unc\w*|std\w*|sd|heating"
)


def time_column(table: Table, taken: int | None) -> int | None:
    """Dates, times or a column named as time; failing those, one that rises evenly."""
    free = [i for i in range(len(table.kinds)) if i != taken]
    numeric = [i for i in free if table.kinds[i] is Kind.NUMBER]
    named = [
        i
        for i in free
        if (table.kinds[i] is Kind.TIME and has_clock(table, i))
        or (i in numeric and _is_named_time(table, i))
    ] or [i for i in free if table.kinds[i] is Kind.TIME]
    if named:
        # Of two clocks the finer is taken, and of equals the first.
        clocks = [i for i in named if i not in numeric or _advances(_values(table, i))] or named
        return max(clocks, key=lambda i: len(set(table.sample(i).cells)))
    if len(numeric) < (2 if taken is None else 1):
        return None
    evenness = {i: _evenness(_values(table, i)) for i in numeric if _may_be_time(table, i)}
    best = max(evenness, key=lambda i: evenness[i], default=None)
    if best is None or evenness[best] < (0.8 if len(table.name(best)) > 1 else 0.0):
        return None
    return best


def has_clock(table: Table, index: int) -> bool:
    return any(stamp and stamp.clock_s is not None for stamp in map(stamp_in, table.sample(index).cells))


def has_date(table: Table, index: int) -> bool:
    return any(stamp and stamp.day for stamp in map(stamp_in, table.sample(index).cells))


def temperature_columns(table: Table, time: int | None) -> list[int]:
    """The columns that may be temperatures, the likeliest first."""
    ranks = {}
    for i, kind in enumerate(table.kinds):
        if kind is not Kind.NUMBER or i == time or _is_named_time(table, i):
            continue
        unit, name, values = table.unit(i), split_name(table.name(i))[0], _values(table, i)
        is_named = bool(_TEMPERATURE.search(name))
        is_other = bool(
            _OTHER.fullmatch(name) or (_OTHER.search(name) and not is_named and not _is_input(name))
        )
        if (unit and unit.dimension != "temperature") or (is_other and not unit):
            continue
        ranks[i] = (
            not is_other,
            bool(unit) or is_named,
            not _SURROUNDINGS.search(name),
            bool(_SUBJECT.search(name)),
            len(set(values.tolist())) > 1 and _evenness(values) < 0.99,
            bool(np.any(values % 1)),
        )
    if not ranks:
        raise InputError(
            f"{table.source}: no column looks like a temperature; {table.choices()}. Name one with --column, "
            "or turn resistances and voltages into temperatures with `daqd convert`"
        )
    return sorted(ranks, key=lambda i: ranks[i], reverse=True)


def _is_input(name: str) -> bool:
    """Such as "Channel 3": one thermometer's readings, where a bare "Channel" holds labels."""
    return bool(re.search(r"channel[\W_]*\w", name, re.IGNORECASE)) and "alarm" not in name.lower()


def _is_named_time(table: Table, index: int) -> bool:
    unit = table.unit(index)
    if unit and unit.dimension != "time":
        return False
    name = split_name(table.name(index))[0]
    if _TIME.search(name) and not re.search("temp(?!s)", name, re.IGNORECASE):
        return True
    # "T min" and "Integration (s)" have the unit of a time, but do not advance.
    return bool(unit) and _advances(_values(table, index))


def _may_be_time(table: Table, index: int) -> bool:
    name = table.name(index)
    return not table.unit(index) and (name == "t" or not _TEMPERATURE.search(name))


def _values(table: Table, index: int) -> Array:
    """The column's first values, near enough to judge it by even where its decimal mark is in doubt."""
    cells = table.sample(index).cells
    mark = next(iter(marks_shown(cells)), None)
    numbers = filter(None, map(number_in, cells))
    values: Array = np.array(
        [number.value(mark or ("," if "," in number.digits else ".")) for number in numbers]
    )
    return values[np.abs(values) < 1e30]


def _advances(values: Array) -> bool:
    steps = np.diff(values)
    return not steps.size or bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.95)


def _evenness(values: Array) -> float:
    """The share of steps within 5 % of the usual one, or −1 unless the values nearly always rise."""
    steps = np.diff(values)
    if not steps.size or np.mean(steps > 0) < 0.98:
        return -1.0
    return float(np.mean(np.abs(steps / np.median(steps) - 1) < 0.05))
