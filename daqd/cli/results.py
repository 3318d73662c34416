"""Signals beside their temperatures, printed a block at a time."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from daqd.cli.progress import progress
from daqd.scales.curve import Array
from daqd.scales.scale import EXTRAPOLATED, OUT_OF_RANGE, Scale

UNREADABLE = "unreadable"

_FLAGS = np.array(["", EXTRAPOLATED, OUT_OF_RANGE, UNREADABLE], object)
_BLOCK = 20_000


@dataclass(frozen=True)
class Results:
    """Columns under their output keys, with NaN for what is not known."""

    scale: Scale
    columns: dict[str, Array]
    lines: Sequence[int] | None = None

    def print_json(self) -> None:
        opening = "["
        for block in self._blocks():
            flags = [f'"flags": "{each}"}}' for each in block.pop()]
            fields = [
                [text and f'"{key}": {text}, ' for text in column]
                for key, column in zip(self._keys, block, strict=False)
            ]
            sys.stdout.write(opening + "{" + ",\n {".join(map("".join, zip(*fields, flags, strict=True))))
            opening = ",\n "
        print("]")

    def print_csv(self) -> None:
        print(",".join(self._keys))
        for block in self._blocks():
            sys.stdout.write("\n".join(map(",".join, zip(*block, strict=True))) + "\n")

    def print_aligned(self, digits: int | None = None) -> None:
        rows = [self._keys] + [
            [*(text or "-" for text in row[:-1]), row[-1]]
            for block in self._blocks(digits)
            for row in zip(*block, strict=True)
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())

    @property
    def _keys(self) -> list[str]:
        return [*(["line"] if self.lines else []), *self.columns, "flags"]

    def _blocks(self, digits: int | None = None) -> Iterator[list[list[str]]]:
        """Each block is a list of texts for each key, with "" for what is not known."""
        total = len(self.columns["t90_k"])
        with progress("Writing", total, shown=not sys.stdout.isatty()) as advance:
            for start in range(0, total, _BLOCK):
                rows = slice(start, start + _BLOCK)
                block = [list(map(str, self.lines[rows]))] if self.lines else []
                block += [_texts(column[rows], digits) for column in self.columns.values()]
                yield [*block, self._flags(rows)]
                advance(min(rows.stop, total))

    def _flags(self, rows: slice) -> list[str]:
        """`Scale.flags`, for many temperatures at once."""
        t90_k = self.columns["t90_k"][rows]
        known = np.isfinite([column[rows] for column in self.columns.values()])
        low_k, high_k = self.scale.unflagged_k
        conditions = [
            ~known.any(axis=0) & bool(self.lines),
            ~known.all(axis=0),
            (t90_k < low_k) | (t90_k > high_k),
        ]
        flags: list[str] = _FLAGS[np.select(conditions, [3, 2, 1])].tolist()
        return flags


def _texts(values: Array, digits: int | None) -> list[str]:
    texts = list(map(repr if digits is None else f"{{:z.{digits}g}}".format, values.tolist()))
    for row in np.flatnonzero(~np.isfinite(values)).tolist():
        texts[row] = ""
    return texts
