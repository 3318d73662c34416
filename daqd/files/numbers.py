"""Cells to numbers: decimal marks, grouped digits, units, and the signs of a reading that is not there."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from daqd.files.column import Column, quoted
from daqd.files.units import Unit, unit_named
from daqd.scales.curve import Array

Mark = Literal[".", ","]
_BOTH: tuple[Mark, ...] = (".", ",")

# SCPI instruments give 9.9E37 for an overload and 9.91E37 for no value; others give 1E38 or more.
OVERLOAD = 9e37

_GAP = "[ \u00a0\u202f\u2009'’]"
_NUMBER = re.compile(
    rf"'?([-+−–]?) ?((?:\d{{1,3}}(?:{_GAP}\d{{3}})+(?!\d)|\d|(?=[.,]\d))[\d.,]*)"
    r"((?:[eE][-+−]?\d+)?)\s*(\D{0,16})",
    re.ASCII,
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_FORMS = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+)?"),
}
_MISSING = re.compile(
    r"[-+]?(?:nan|inf(?:inity)?|o\.?l\.?|ov(?:ld|er|erload|erflow|errange)|under(?:range)?|open|err(?:or)?)"
    r"|n/?a|null|none|#[\w/]+[!?]?|[-–—.*?#]+",
    re.IGNORECASE,
)


@dataclass(slots=True)
class Number:
    """A cell that is a number under one decimal mark, or under either."""

    sign: str
    digits: str
    exponent: str
    unit: Unit | None
    marks: tuple[Mark, ...]

    def value(self, mark: Mark) -> float:
        if mark not in self.marks:
            return math.nan
        plain = (
            self.digits.replace(",", "") if mark == "." else self.digits.replace(".", "").replace(",", ".")
        )
        return float(self.sign + plain + self.exponent)

    @property
    def is_ambiguous(self) -> bool:
        """True of 1,234 and 1.234, but not of 1234, 0.234 or 1,23."""
        return len(self.marks) == 2 and not self.digits.isdigit()


def narrow(cell: str) -> str:
    """Full-width digits and signs, as East Asian keyboards type them, made ordinary."""
    return cell if cell.isascii() else cell.translate(_FULL_WIDTH)


def number_in(cell: str) -> Number | None:
    match = _NUMBER.fullmatch(narrow(cell)) if len(cell) < 100 else None
    if not match:
        return None
    sign, digits, exponent, suffix = match.groups()
    unit = unit_named(suffix) if suffix else None
    if suffix and not unit:
        return None
    if " " in digits or "'" in digits or not digits.isascii():
        digits = re.sub(_GAP, "", digits)
    marks: tuple[Mark, ...] = tuple(mark for mark in _BOTH if _FORMS[mark].fullmatch(digits))
    if not marks:
        return None
    if exponent and len(marks) == 2 and not digits.isdigit():
        marks = (",",) if "," in digits else (".",)
    return Number("-" if sign not in "+" else "", digits, exponent.replace("−", "-"), unit, marks)


def is_missing(cell: str) -> bool:
    """True of an empty cell, and of what loggers and spreadsheets write in place of a value."""
    return not cell or bool(_MISSING.fullmatch(cell))


def marks_shown(cells: Iterable[str]) -> set[Mark]:
    """The decimal marks that some cell leaves no doubt of."""
    return {number.marks[0] for cell in cells if (number := number_in(cell)) and len(number.marks) == 1}


@dataclass(frozen=True)
class DecimalMark:
    """What is known before a column is read: the user's word, and the mark that the table shows elsewhere.

    Semicolons between cells suggest that a comma is the decimal mark, but not that a point groups digits.
    """

    given: Mark | None = None
    shown: Mark | None = None
    has_semicolons: bool = False


def read_numbers(
    column: Column, decimal: DecimalMark, largest: float = math.inf
) -> tuple[Array, list[Unit | None] | None]:
    """Each cell's value, NaN where it has none, and each cell's own unit if any has one.

    `largest` is a bound on what the column can hold, which may settle whether 23,084 is 23084.
    """
    values = _plain(column, decimal)
    units = None
    if values is None:
        numbers = [number_in(cell) for cell in column.cells]
        mark = decimal.given or _mark_of(column, numbers, decimal, largest)
        values = np.array([number.value(mark) if number else math.nan for number in numbers], np.float64)
        if any(number and number.unit for number in numbers):
            units = [number.unit if number else None for number in numbers]
    values[~(np.abs(values) < OVERLOAD)] = np.nan
    return values, units


def _plain(column: Column, decimal: DecimalMark) -> Array | None:
    """The fast way, for a column of nothing but numbers as Python writes them, or so with commas."""
    has_commas = (decimal.given or decimal.shown) == ","
    if any("_" in cell or (has_commas and ("." in cell or cell[-1:] == ",")) for cell in column.cells):
        return None
    cells = (cell.replace(",", ".") for cell in column.cells) if has_commas else column.cells
    try:
        return np.fromiter((float(cell or "nan") for cell in cells), np.float64, len(column.cells))
    except ValueError:
        return None


def _mark_of(column: Column, numbers: list[Number | None], decimal: DecimalMark, largest: float) -> Mark:
    sure: dict[Mark, int] = {}  # the first row that shows each mark
    doubtful: dict[Mark, int] = {}  # the first row with each mark that might group thousands instead
    grouped = False
    for row, number in enumerate(numbers):
        if number and len(number.marks) == 1:
            sure.setdefault(number.marks[0], row)
            grouped = grouped or ("," if number.marks[0] == "." else ".") in number.digits
        elif number and number.is_ambiguous:
            doubtful.setdefault("," if "," in number.digits else ".", row)

    seen = sure if grouped else doubtful | sure
    remedy = "say which is the decimal mark with --decimal point or --decimal comma"
    if len(seen) > 1:
        first, second = sorted(seen.values())
        raise column.error(
            second,
            f"{quoted(column.cells[second])} and {quoted(column.cells[first])} on line "
            f"{column.lines[first]} use different marks; {remedy}",
        )
    if sure or not doubtful:
        return next(iter(sure), ".")
    ((mark, row),) = doubtful.items()
    other: Mark = "," if mark == "." else "."
    likely = decimal.shown or (mark if decimal.has_semicolons else ".")
    if mark == likely or any(number and abs(number.value(other)) > largest for number in numbers):
        return mark
    raise column.error(row, f"the mark in {quoted(column.cells[row])} may group thousands; {remedy}")
