"""Cells as they stand in a file, with the line numbers that messages need."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from daqd.errors import InputError

Row = tuple[int, list[str]]
"""A line number, counted from 1, and the cells on that line."""


@dataclass(frozen=True)
class Column:
    source: str
    name: str
    label: str
    cells: Sequence[str]
    lines: Sequence[int]

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.lines[row]}, {self.label}: {problem}")


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def listed(items: Iterable[str], most: int = 30) -> str:
    names = list(items)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def rows_at(lines: Sequence[int]) -> str:
    """Such as "2 rows (lines 7, 12)"."""
    if len(lines) == 1:
        return f"1 row (line {lines[0]})"
    return f"{len(lines)} rows (lines {', '.join(map(str, lines[:5]))}{', ...' if len(lines) > 5 else ''})"
