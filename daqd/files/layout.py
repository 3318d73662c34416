"""Where in a file the table begins, what its columns are called, and what kind of thing each holds."""

import re
import sys
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from itertools import zip_longest

from daqd.errors import InputError
from daqd.files.column import Row
from daqd.files.delimited import SPACES
from daqd.files.numbers import is_missing, number_in
from daqd.files.times import stamp_in
from daqd.files.units import unit_named


class Kind(Enum):
    NUMBER = auto()
    TIME = auto()
    TEXT = auto()
    EMPTY = auto()


VALUES = (Kind.NUMBER, Kind.TIME)
Shape = tuple[Kind, ...]

_RULE = re.compile(r"[-=_+|:*# ]{3,}")
_OTHER_UNIT = re.compile(r"[(\[].*[)\]]|[-dmyhs:/. ]+|TS|RN|UTC|%RH", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?])")
_MISTYPED = re.compile(r"[-+−]?[\dOlI]\w*[.,]\S*")  # such as 2S.5 or 25..5, but not 101A or T1.5
_SHORT_RUN = 10
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Layout:
    start: int
    """The index of the first row of data."""
    kinds: Shape
    names: list[str]
    """One for each column, or none if the table has no header."""
    header_line: int | None
    cell_counts: range
    """How many cells a row may have. In one with more or fewer, they may not be in their columns."""


def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.EMPTY
    if number_in(cell) and not (len(cell) == 14 and cell.isdigit() and stamp_in(cell)):
        return Kind.NUMBER
    return Kind.TIME if stamp_in(cell) else Kind.TEXT


def find_layout(rows: list[Row], source: str, separator: str) -> Layout:
    """`rows` are the file's first, stripped, without the blank ones.

    The commonest shape among the rows of numbers is the table's. It starts at the first row of that shape,
    and its header is the text just above. Titles and channel tables are whatever comes before that.
    """
    shapes = [() if is_comment(cells) else _shape(cells) for _, cells in rows]
    model = _commonest(shapes, source)
    start = _first_row(shapes, model)
    while start and _is_flawed_data(rows[start - 1][1], shapes[start - 1], model):
        start -= 1
    if start + 2 < len(rows) and _is_numbered_header(rows[start][1], rows[start + 1 : start + 3]):
        start += 1

    body = [shape for shape in shapes[start:] if _fits(shape, model, strictly=False)]
    kinds = tuple(_prevailing(column) for column in zip_longest(*body, fillvalue=Kind.EMPTY))
    line, names = _header([row for row in rows[:start] if not _is_rule(row[1])], kinds)
    needed = max(i for i, kind in enumerate(model) if kind in VALUES) + 1
    # Between spaces an empty cell leaves no trace, and those after it move up.
    fewest = needed if separator == SPACES else 0
    if not names or (separator == SPACES and not needed <= len(names) <= len(kinds)):
        return Layout(start, kinds, [], None, range(fewest, sys.maxsize))
    if len(names) < needed and _may_be_shifted(rows[start:], needed - len(names), separator):
        raise InputError(
            f"{source}, line {line}: the header has {len(names)} names but the rows have "
            f"{len(model)} cells, so names may not stand over their columns; complete the header, "
            "or save the file with another separator if its numbers hold commas"
        )
    most = max(len(names), len(model))
    kinds = kinds[:most] + (Kind.EMPTY,) * (len(_trimmed(names)) - len(kinds))
    names = [name[:_LONGEST_NAME] for name in names] + [""] * len(kinds)
    return Layout(
        start, kinds, names[: len(kinds)], line, range(fewest, most + 1 if separator else sys.maxsize)
    )


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "//")) and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _shape(cells: list[str]) -> Shape:
    return tuple(map(kind_of, _trimmed(cells)))


def _is_rule(cells: list[str]) -> bool:
    return bool(_RULE.fullmatch("".join(cells)))


def _commonest(shapes: list[Shape], source: str) -> Shape:
    """Rows with text count for less, so that a long channel table cannot outvote a short log."""
    votes: dict[Shape, float] = {}
    for shape, count in Counter(reversed(shapes)).items():
        if Kind.NUMBER in shape:
            values = sum(kind in VALUES for kind in shape)
            share = values / (values + shape.count(Kind.TEXT))
            votes[shape] = count * share**3 * (4 if Kind.TIME in shape else 1) * min(values, 2)
    if not votes:
        raise InputError(f"{source}: found no row of numbers" if shapes else f"{source}: the file is empty")
    return max(votes, key=lambda shape: votes[shape])


def _fits(shape: Shape, model: Shape, *, strictly: bool) -> bool:
    pairs = [
        (kind, wanted) for kind, wanted in zip_longest(shape, model, fillvalue=Kind.EMPTY) if wanted in VALUES
    ]
    matches = sum(kind is wanted for kind, wanted in pairs)
    conflicts = sum(kind not in (wanted, Kind.EMPTY) for kind, wanted in pairs)
    if strictly:
        return not conflicts and matches >= min(2, len(pairs))
    if not matches:
        return bool(shape) and set(shape) == {Kind.EMPTY}
    return pairs[0][0] in (pairs[0][1], Kind.EMPTY) and matches >= conflicts


def _is_flawed_data(cells: list[str], shape: Shape, model: Shape) -> bool:
    """A first row with a gap or a mistyped number in it must not be taken for the header."""
    if _is_rule(cells):
        return False
    if shape == (Kind.TEXT,) and model == (Kind.NUMBER,):
        return bool(_MISTYPED.fullmatch(cells[0])) and 2 * sum(map(str.isdigit, cells[0])) >= len(cells[0])
    mended = tuple(
        Kind.NUMBER if kind is Kind.TEXT and re.search(r"\d[.,]\d", cell) else kind
        for kind, cell in zip(shape, cells, strict=False)
    )
    is_mistyped = Kind.NUMBER in shape and len(shape) == len(model) and _fits(mended, model, strictly=True)
    return is_mistyped or _fits(shape, model, strictly=False)


def _may_be_shifted(rows: list[Row], extra: int, separator: str) -> bool:
    """Cells beyond the header are harmless at a row's end, but not as row numbers or halves of a decimal."""
    has_row_numbers = extra == 1 and all(cells[0] == str(i) for i, (_, cells) in enumerate(rows[:5], 1))
    has_points = any(
        re.fullmatch(r"[-+]?\d*\.\d.*", cell) and number_in(cell) for _, cells in rows for cell in cells
    )
    return has_row_numbers or (separator == "," and not has_points)


def _first_row(shapes: list[Shape], model: Shape) -> int:
    start = next(i for i, shape in enumerate(shapes) if _fits(shape, model, strictly=True))
    header = tuple(Kind.EMPTY if kind is Kind.EMPTY else Kind.TEXT for kind in model)

    def is_header(shape: Shape) -> bool:
        return len(shape) >= len(header) and all(
            a is b for a, b in zip(shape, header, strict=False) if b is Kind.TEXT
        )

    # A few numbers with no header of their own, followed by one, belong to the title.
    if not any(map(is_header, shapes[max(start - 3, 0) : start])):
        reach = _SHORT_RUN if len(model) > 1 else 1
        for i in range(start + 1, min(start + reach + 1, len(shapes))):
            later = (j for j in range(i, len(shapes)) if _fits(shapes[j], model, strictly=True))
            if is_header(shapes[i]):
                return next(later, start)
    return start


def _is_numbered_header(cells: list[str], below: list[Row]) -> bool:
    """Such as ",101,102": channel numbers over columns of decimals, beside a time column with no name."""
    return (
        not cells[0]
        and all(cell.isdigit() for cell in _trimmed(cells)[1:])
        and all(row[0] and not any(cell.isdigit() for cell in row[1:]) for _, row in below)
    )


def _prevailing(kinds: tuple[Kind, ...]) -> Kind:
    counts = Counter(kind for kind in kinds if kind is not Kind.EMPTY)
    return counts.most_common(1)[0][0] if counts else Kind.EMPTY


def _header(above: list[Row], kinds: Shape) -> tuple[int | None, list[str]]:
    """The names, each with its unit if those have a row of their own."""
    rows = [(line, _uncommented(cells, kinds)) for line, cells in above[-3:]]
    filled = sum(kind is not Kind.EMPTY for kind in kinds)

    def is_names(cells: list[str]) -> bool:
        beside_blank_corner = filled == 2 and not cells[0] and len(cells) > 1
        return sum(map(bool, cells)) >= (1 if beside_blank_corner else min(2, filled))

    for i in range(len(rows) - 1, 0, -1):
        (line, names), units = rows[i - 1], rows[i][1]
        is_units = any(map(unit_named, units)) and all(
            not cell or unit_named(cell) or _OTHER_UNIT.fullmatch(cell) for cell in units
        )
        if is_units and is_names(names):
            pairs = zip_longest(names, units, fillvalue="")
            return line, [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]
    return next(((line, cells) for line, cells in reversed(rows) if cells and is_names(cells)), (None, []))


def _uncommented(cells: list[str], kinds: Shape) -> list[str]:
    if cells[0] in ("#", "%", "//") and len(cells) > len(kinds):
        return cells[1:]
    return [cells[0].lstrip("#/ ") or cells[0], *cells[1:]]
