"""Summaries of each channel's readings, from which any stretch of any length is charted at about one cost.

A block sums up `size` consecutive readings: their first and last time, and the count and extremes of each
quality. Sizes are 16, 32, 64 and so on, so blocks form a tree. A chart opens only those that are wider than
one of its columns. Since blocks go by `seq` and not by the clock, each is written once, and one that holds an
outage or a step of the clock is wide, and so is opened until that shows.
"""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from daqd.records import Reading
from daqd.store import schema

SMALLEST, FAN_OUT = 16, 2
EVERY = 256
"""Blocks are written after so many readings of a channel, so that most commits pay nothing for them."""

_GOOD = "CASE quality WHEN 'good' THEN t90_c END"
_SUSPECT = "CASE quality WHEN 'suspect' THEN t90_c END"
# Each field of a block: its value for one reading, and how several are combined.
_FIELDS = {
    "first_seq": ("seq", "min"),
    "first_us": ("time_us", "min"),
    "last_us": ("time_us", "max"),
    "good": (f"({_GOOD}) IS NOT NULL", "sum"),
    "good_sum_c": (_GOOD, "total"),
    "good_low_c": (_GOOD, "min"),
    "good_high_c": (_GOOD, "max"),
    "suspect": (f"({_SUSPECT}) IS NOT NULL", "sum"),
    "suspect_low_c": (_SUSPECT, "min"),
    "suspect_high_c": (_SUSPECT, "max"),
    "bad": ("quality = 'bad' OR t90_c IS NULL", "sum"),
}
_NAMES = ", ".join(_FIELDS)
_TABLE = schema.overview.name

BLOCK = np.dtype([(name, float) for name in _FIELDS])
Blocks = NDArray[np.void]
"""An array of `BLOCK`. An extreme of no readings is NaN."""

_REDUCERS: dict[str, np.ufunc] = {"min": np.fmin, "max": np.fmax, "sum": np.add, "total": np.add}


def _level(size: int) -> str:
    """A query for one channel's blocks of this size. A reading is a block of size 1."""
    if size == 1:
        fields = ", ".join(f"{value} AS {name}" for name, (value, _) in _FIELDS.items())
        return f"SELECT {fields} FROM readings WHERE channel = :channel"
    return f"SELECT {_NAMES} FROM {_TABLE} WHERE channel = :channel AND size = {size}"


def _below(size: int) -> int:
    return 1 if size == SMALLEST else size // FAN_OUT


def extend(connection: Connection, records: Iterable[object]) -> None:
    """Write the blocks that these records complete, in the transaction that has just stored them."""
    for record in records:
        if isinstance(record, Reading) and record.seq and record.seq % EVERY == 0:
            summarise(connection, record.channel, record.seq - EVERY, record.seq)


def summarise(connection: Connection, channel: str, after_seq: int, until_seq: int) -> None:
    """Write each block that ends in this span of `seq`."""
    combined = ", ".join(f"{how}({name})" for name, (_, how) in _FIELDS.items() if name != "first_seq")
    size = SMALLEST
    while (after := after_seq // size * size) < (until := until_seq // size * size):
        connection.exec_driver_sql(
            f"INSERT OR REPLACE INTO {_TABLE} (channel, size, {_NAMES}) "
            f"SELECT :channel, {size}, (first_seq - 1) / {size} * {size} + 1 AS block, {combined} "
            f"FROM ({_level(_below(size))}) WHERE first_seq > :after AND first_seq <= :until GROUP BY block",
            {"channel": channel, "after": after, "until": until},
        )
        size *= FAN_OUT


class Overview:
    """One channel's readings past `after_seq`. To be used within one transaction."""

    def __init__(self, connection: Connection, channel: str, after_seq: int = 0) -> None:
        self._connection, self._channel, self._after_seq = connection, channel, after_seq
        self.rows_read = 0
        largest = f"SELECT max(size) FROM {_TABLE} WHERE channel = ?"
        size = connection.exec_driver_sql(largest, (channel,)).scalar() or 1
        # The roots: at each size, largest first, the blocks that no larger one covers.
        self._roots: dict[int, Blocks] = {}
        covered = 0
        while size:
            roots = self._fetch(f"SELECT * FROM ({_level(size)}) WHERE first_seq > :seq", seq=covered)
            covered = int(roots["first_seq"].max()) + size - 1 if len(roots) else covered
            self._roots[size], size = roots, _below(size)

    def earliest_us(self) -> int | None:
        times = self._open(-np.inf, np.inf, np.inf)["first_us"]
        return int(times.min()) if len(times) else None

    def columns(self, start_us: int, end_us: int, count: int) -> Blocks:
        """Every reading from start to end, in columns of a `count`th of that time. None is empty."""
        width_us = max(end_us - start_us, 1) / count
        blocks = self._open(start_us, end_us, width_us)
        middles_us = (blocks["first_us"] + blocks["last_us"]) / 2
        # Counted from 1970, so that the columns keep their readings while the window slides.
        places = np.floor(middles_us / width_us)
        order = np.argsort(places, kind="stable")
        _, firsts = np.unique(places[order], return_index=True)
        columns = np.empty(len(firsts), BLOCK)
        for name, (_, how) in _FIELDS.items():
            values = np.nan_to_num(blocks[name]) if how == "total" else blocks[name]
            columns[name] = _REDUCERS[how].reduceat(values[order], firsts)
        return columns

    def _open(self, start_us: float, end_us: float, width_us: float) -> Blocks:
        """The largest blocks that lie wholly within these times and are no wider than this."""
        kept, children = [], np.empty(0, BLOCK)
        for size, roots in self._roots.items():
            blocks = np.concatenate([children, roots])
            first_us, last_us, first_seq = blocks["first_us"], blocks["last_us"], blocks["first_seq"]
            touching = (last_us >= start_us) & (first_us <= end_us) & (first_seq + size - 1 > self._after_seq)
            within = (first_us >= start_us) & (last_us <= end_us) & (first_seq > self._after_seq)
            whole = within & (last_us - first_us <= width_us)
            kept.append(blocks[whole])
            children = self._children(size, first_seq[touching & ~whole])
        return np.concatenate(kept)

    def _children(self, size: int, first_seqs: NDArray[np.float64]) -> Blocks:
        if not len(first_seqs):
            return np.empty(0, BLOCK)
        # CROSS JOIN has SQLite take the parents first, and find each one's children by the index.
        return self._fetch(
            f"SELECT child.* FROM json_each(:parents) AS parent CROSS JOIN ({_level(_below(size))}) AS child "
            f"WHERE child.first_seq BETWEEN parent.value AND parent.value + {size - 1}",
            parents=json.dumps(first_seqs.astype(int).tolist()),
        )

    def _fetch(self, query: str, **values: Any) -> Blocks:
        rows = self._connection.exec_driver_sql(query, {"channel": self._channel, **values}).all()
        self.rows_read += len(rows)
        return np.array([tuple(row) for row in rows], BLOCK)
