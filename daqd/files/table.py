"""The one reader of users' tables. It finds the table, hands out columns, and notes what it leaves out."""

import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from daqd.errors import InputError
from daqd.files.cells import BLOCK, Cells
from daqd.files.channels import channel_column, rows_of_channel
from daqd.files.column import Column, Row, listed, quoted, rows_at
from daqd.files.delimited import split_rows
from daqd.files.layout import VALUES, Kind, find_layout, is_comment, kind_of
from daqd.files.numbers import DecimalMark, Mark, marks_shown, read_numbers
from daqd.files.text import decode, read_bytes
from daqd.files.units import Unit, split_name, unit_named
from daqd.files.workbook import is_workbook, read_sheet
from daqd.scales.curve import Array

MAX_TABLE_BYTES = 2**30
MAX_COLUMNS = 2000

_SAMPLE_ROWS = 1200
_SAMPLE_CELLS = 100_000
_MARKS: dict[str | None, Mark | None] = {None: None, "point": ".", "comma": ","}


@dataclass(frozen=True)
class Quantities:
    """A column's values in °C, ohm, V, Pa or s, with NaN where a row has none."""

    values: Array
    unit: Unit
    """That of the first value."""
    is_assumed: bool


class Table:
    """A CSV, TSV, space-separated or xlsx file. Columns are counted from 0 here, and from 1 for users.

    `decimal` is "point" or "comma". `channel` keeps one channel's rows where a file interleaves several.
    `text` stands in for a file that has been read already.
    Everything that was chosen or left out is told in `notes`; what cannot be settled is an InputError.
    """

    def __init__(
        self,
        path: Path | str,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        channel: str | None = None,
        text: str | None = None,
    ) -> None:
        if decimal not in _MARKS:
            raise InputError(f"--decimal takes point or comma, not {decimal!r}")
        self.source = str(path)
        self.notes: list[str] = []
        self._channel = channel
        self.line_count = 0
        self.damaged_lines: list[int] = []
        self._rows, separator = self._open(path, text, encoding, _MARKS[decimal], sheet)

        head = self._head()
        layout = find_layout(head, self.source, separator)
        self.names, self.kinds = layout.names, layout.kinds
        self._cell_counts = layout.cell_counts
        self._first_line = head[layout.start][0]
        titles = (cells for _, cells in head[: layout.start] if Kind.TEXT in map(kind_of, cells))
        self._preamble = {tuple(filter(None, cells)) for cells in titles}
        if layout.start > bool(self.names):
            where = f"its header is on line {layout.header_line}" if self.names else "it has no header"
            self.notes.append(f"The table's data start on line {self._first_line}; {where}.")

        self._key = next(i for i, kind in enumerate(self.kinds) if kind in VALUES)
        padding = [""] * len(self.kinds)
        self._sample = [
            (line, cells + padding)
            for line, cells in head[layout.start :]
            if not is_comment(cells) and kind_of((cells + padding)[self._key]) is not Kind.TEXT
        ]
        numeric = [i for i, kind in enumerate(self.kinds) if kind is Kind.NUMBER]
        shown = marks_shown(cells[i] for _, cells in self._sample[:200] for i in numeric)
        self._decimal = DecimalMark(
            _MARKS[decimal], shown.pop() if len(shown) == 1 else None, has_semicolons=separator == ";"
        )

    def _open(
        self,
        path: Path | str,
        text: str | None,
        encoding: str | None,
        decimal: Mark | None,
        sheet: str | None,
    ) -> tuple[Callable[[], Iterator[Row]], str]:
        if text is None:
            data = read_bytes(path, max_bytes=MAX_TABLE_BYTES)
            if is_workbook(data):
                rows, notes = read_sheet(data, self.source, sheet, decimal)
                self.notes += notes
                self.line_count = rows[-1][0] if rows else 0
                return rows.__iter__, ""
            if sheet is not None:
                raise InputError(f"{self.source}: --sheet is for xlsx workbooks, and this is not one")
            text = decode(data, self.source, encoding, self.damaged_lines)
            if self.damaged_lines:
                self.notes.append(f"Took no value from {rows_at(self.damaged_lines)} damaged by zero bytes.")
        self.line_count = text.count("\n") + (not text.endswith("\n"))
        return split_rows(text, self.source, decimal)

    def _head(self) -> list[Row]:
        stripped = ((line, [cell.strip() for cell in cells]) for line, cells in self._rows())
        head, size = [], 0
        for line, cells in islice((row for row in stripped if any(row[1])), _SAMPLE_ROWS):
            if any(cells[MAX_COLUMNS:]):
                raise InputError(f"{self.source}, line {line}: more than the limit of {MAX_COLUMNS} columns")
            head.append((line, cells[:MAX_COLUMNS]))
            if (size := size + sum(map(bool, cells))) > _SAMPLE_CELLS:
                break
        return head

    def name(self, index: int) -> str:
        return self.names[index] if self.names else ""

    def label(self, index: int) -> str:
        return f"column {index + 1}" + (f" ({quoted(name)})" if (name := self.name(index)) else "")

    def choices(self) -> str:
        if not self.names:
            return f"the table has no header, so give a position from 1 to {len(self.kinds)}"
        return "the columns are " + listed(f"{i} {quoted(name)}" for i, name in enumerate(self.names, 1))

    def find(self, wanted: str, option: str) -> int:
        """The column with this name or position. A name may leave out its unit, and be in any case."""
        wanted = wanted.strip()
        folded = wanted.casefold()
        position = int(wanted) - 1 if re.fullmatch(r"[0-9]{1,9}", wanted) else None
        tests: list[Callable[[int, str], bool]] = [
            lambda _, name: name == wanted,
            lambda i, _: i == position,
            lambda _, name: split_name(name)[0] == wanted,
            lambda _, name: name.casefold() == folded,
            lambda _, name: split_name(name)[0].casefold() == folded,
            lambda _, name: name.casefold().split()[:1] == [folded],
        ]
        for test in tests if wanted else ():
            found = [i for i in range(len(self.kinds)) if test(i, self.name(i))]
            if len(found) > 1:
                both = listed(map(self.label, found))
                raise InputError(f"{self.source}: {wanted!r} fits {both}; give {option} a position instead")
            if found:
                if position in range(len(self.kinds)) and position != found[0]:
                    self.notes.append(f"{option} {wanted} is taken as the name of {self.label(found[0])}.")
                return found[0]
        raise InputError(f"{self.source}: there is no column {wanted!r} for {option}; {self.choices()}")

    def sample(self, index: int) -> Column:
        """The first rows of a column, to judge it by."""
        lines = [line for line, _ in self._sample]
        return self._column(index, [cells[index] for _, cells in self._sample], lines)

    def unit(self, index: int) -> Unit | None:
        """The unit that the file gives a column, judged by its first rows."""
        if (beside := self.unit_column(index)) is not None:
            return next(filter(None, map(unit_named, self.sample(beside).cells)))
        own = read_numbers(self.sample(index), DecimalMark("."))[1] or []
        return next(filter(None, own), None) or self._header_unit(index)

    def _header_unit(self, index: int) -> Unit | None:
        name = self.name(index)
        is_lettered = (
            name[-1:].isalpha() and name[:-1] + chr(ord(name[-1]) - 1) in self.names
        )  # Temp E, Temp F
        return None if is_lettered else split_name(name)[1]

    def unit_column(self, index: int) -> int | None:
        """The column that gives this one's unit row by row, as instruments print it after each reading."""
        beside = index + 1
        if self.kinds[beside : beside + 1] != (Kind.TEXT,):
            return None
        if self.name(beside) and not re.search("unit|einheit|uom", self.name(beside), re.IGNORECASE):
            return None
        cells = [cell for cell in self.sample(beside).cells if cell]
        return beside if sum(bool(unit_named(cell)) for cell in cells) > len(cells) / 2 else None

    def read(
        self, indices: Sequence[int], advance: Callable[[int], None] = lambda _: None
    ) -> dict[int, Column]:
        """These columns and those of their units, whole, in one pass. `advance` is told the line reached."""
        wanted = {*indices, *(beside for i in indices if (beside := self.unit_column(i)) is not None)}
        labels = {i: self.sample(i) for i in range(len(self.kinds)) if i not in indices}
        channel = channel_column(labels, self._channel, self.source)
        packed = {i: Cells() for i in (wanted if channel is None else {*wanted, channel})}
        lines = array("q")
        body, before = self._body(self._key in indices), -1
        while len(lines) > before:
            before, block = len(lines), {i: list[str]() for i in packed}
            for line, cells in islice(body, BLOCK):
                lines.append(line)
                for i, column in block.items():
                    column.append(cells[i].strip() if i < len(cells) else "")
            for i, column in block.items():
                packed[i].add_block(column)
            advance(lines[-1] if lines else 0)
        cells_of: dict[int, Sequence[str]] = dict(packed)
        if not lines:
            raise InputError(f"{self.source}: found no row of data; {' '.join(self.notes)}")
        if len(self.kinds) == 1 and (gaps := np.flatnonzero(np.diff(lines) > 1)).size:
            # In a single column, an empty line may be an empty cell.
            self.notes.append(
                f"Lines with no reading are not counted; the first is line {lines[gaps[0]] + 1}."
            )
        if channel is not None:
            keep = rows_of_channel(self._column(channel, cells_of[channel], lines), self._channel)
            if len(keep) < len(lines):
                self.notes.append(f"Channel {self._channel!r} has {len(keep)} of the {len(lines)} rows.")
                lines = array("q", (lines[row] for row in keep))
                cells_of = {i: [whole[row] for row in keep] for i, whole in cells_of.items()}
        return {i: self._column(i, cells_of[i], lines) for i in wanted}

    def numbers(self, column: Column) -> Array:
        """Values as they are written, whatever their unit."""
        return read_numbers(column, self._decimal)[0]

    def differences(self, column: Column, unit: Unit) -> Array:
        """Values such as uncertainties, for which a unit has a size but no zero. `unit` is for bare ones."""
        values, units = read_numbers(column, self._decimal)
        return values * (np.array([(its or unit).size for its in units]) if units else unit.size)

    def quantities(
        self,
        columns: dict[int, Column],
        index: int,
        default: Unit,
        given: Unit | None = None,
        largest: float = math.inf,
    ) -> Quantities:
        """A column from `read`, in each row's own unit, else `given`, else the header's, else `default`."""
        column = columns[index]
        values, units = read_numbers(column, self._decimal, largest)
        if (beside := self.unit_column(index)) is not None:
            units = [unit_named(cell) for cell in columns[beside].cells]
            values[
                [bool(cell) and not unit for cell, unit in zip(columns[beside].cells, units, strict=True)]
            ] = np.nan
        stated = given or self._header_unit(index)
        present = ~np.isnan(values)
        own = list(
            dict.fromkeys(unit for unit, has in zip(units or (), present, strict=False) if has and unit)
        )
        fallback = stated or (own[0] if len(own) == 1 else None)
        for unit in own or [fallback or default]:
            if unit.dimension != default.dimension:
                raise InputError(
                    f"{self.source}: {column.label} is in {unit.symbol}, so it is no {default.dimension}"
                )
        if not own or units is None:
            unit = fallback or default
            return Quantities(unit.to_base(values), unit, fallback is None)
        if fallback and fallback.dimension != default.dimension:
            fallback = None
        converted = [
            its.to_base(value) if (its := each or fallback) else math.nan
            for value, each in zip(values.tolist(), units, strict=True)
        ]
        return Quantities(np.array(converted, np.float64), own[0], False)

    def _column(self, index: int, cells: Sequence[str], lines: Sequence[int]) -> Column:
        return Column(self.source, self.name(index), self.label(index), cells, lines)

    def _body(self, key_is_read: bool) -> Iterator[Row]:
        """The rows of data. Only a row that does not begin like a number is looked at closely."""
        width, key = len(self.kinds), self._key
        passed_over, ragged = [], []
        new_header = None
        for line, cells in self._rows():
            if line < self._first_line:
                continue
            is_ragged = len(cells) not in self._cell_counts and self._is_ragged(cells)
            if len(cells) <= key or not cells[key][:1].isdigit() or cells[0][:1] in "#/":
                cells = [cell.strip() for cell in cells] + [""] * (width - len(cells))
                if not any(cells):
                    continue
                is_repeat = tuple(filter(None, cells)) in self._preamble
                is_text = kind_of(cells[key]) is Kind.TEXT
                is_header = is_text and self._is_header(cells)
                if is_repeat or is_header or is_comment(cells) or (is_text and not key_is_read):
                    new_header = line if is_header and not is_repeat and not is_comment(cells) else None
                    passed_over.append(line)
                    continue
            if new_header:
                raise InputError(
                    f"{self.source}, line {new_header}: a second table with another header starts here; "
                    "save each table in a file of its own"
                )
            if is_ragged:
                ragged.append(line)
                cells = []
            yield line, cells
        if passed_over:
            self.notes.append(f"Passed over {rows_at(passed_over)} of text among the data.")
        if ragged:
            self.notes.append(f"Took no value from {rows_at(ragged)} with too many cells or too few.")

    def _is_ragged(self, cells: list[str]) -> bool:
        """Too few cells, or a value beyond the last column, as when two lines run together."""
        beyond = cells[self._cell_counts.stop - 1 :]
        return not beyond or kind_of(beyond[0].strip()) in VALUES

    def _is_header(self, cells: list[str]) -> bool:
        over_values = [cell for cell, kind in zip(cells, self.kinds, strict=False) if kind in VALUES]
        return len(over_values) > 1 and all(kind_of(cell) is Kind.TEXT for cell in over_values)
