"""Tables whose rows take turns among several thermometers, which must never be read as one."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from daqd.errors import InputError
from daqd.files.column import Column, listed, quoted
from daqd.files.layout import Kind, kind_of

_EVERY = "all"
_NAMES = [
    re.compile(rf"(?:{words})[\W_]*(?:id|name|no|number)?\.?", re.IGNORECASE)
    for words in ("channel|chan|ch|kanal|input", "sensor|probe|thermometer|device|serial")
]


def channel_column(samples: Mapping[int, Column], wanted: str | None, source: str) -> int | None:
    """The column that tells whose a row is: one named so, or an unnamed one whose labels take turns."""
    if wanted == _EVERY:
        return None
    for pattern in _NAMES:
        for i, column in samples.items():
            if pattern.fullmatch(column.name) and _holds_labels(column.cells):
                return i
    for i, column in samples.items():
        if not column.name and _cycles(column.cells) and _holds_labels(column.cells):
            return i
    if wanted is not None:
        raise InputError(f"{source}: no column lists channels for --channel; use --column")
    return None


def rows_of_channel(column: Column, wanted: str | None) -> Sequence[int]:
    channels = [cell for cell in dict.fromkeys(column.cells) if cell]
    if wanted is None and len(channels) < 2:
        return range(len(column.cells))
    if wanted not in channels:
        problem = "mixes channels" if wanted is None else f"has no channel {wanted!r}"
        raise InputError(
            f"{column.source}: the table {problem}; {column.label} holds {listed(map(quoted, channels))}. "
            f"Choose one with --channel, or take every row with --channel {_EVERY}"
        )
    return [row for row, cell in enumerate(column.cells) if cell == wanted]


def _holds_labels(cells: Sequence[str]) -> bool:
    labels = set(cells) - {""}
    return bool(labels) and all(cell.isdigit() or kind_of(cell) is Kind.TEXT for cell in labels)


def _cycles(cells: Sequence[str]) -> bool:
    period = len(set(cells))
    pairs = len(cells) - period
    repeats = sum(a == b for a, b in zip(cells, cells[period:], strict=False))
    changes = sum(a != b for a, b in pairwise(cells))
    return period > 1 and repeats >= max(0.9 * pairs, period) and changes > len(cells) / 2
