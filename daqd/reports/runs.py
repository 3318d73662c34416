"""Runs as a user thinks of them: each start of a sequence, and each stretch of plain logging."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sqlalchemy import func, select

from daqd.errors import InputError
from daqd.records import Payload, known, rfc3339
from daqd.reports.archive import Archive
from daqd.store import schema
from daqd.store.log import Entry

_ENDINGS = ("done", "failed", "aborted", "interlocked", "stopped")
_LEAST_LOGGING_US = 60e6


class Stretch(NamedTuple):
    """Part of one start of the service, by its first and last positions in the log."""

    start: int
    first: int
    last: int


@dataclass
class Run:
    name: str
    state: str
    stretches: list[Stretch] = field(default_factory=list)
    sequence: str | None = None
    sequence_run: int | None = None
    message: str = ""

    @property
    def first(self) -> int:
        return self.stretches[0].first

    @property
    def last(self) -> int:
        return self.stretches[-1].last


def listed(archive: Archive) -> list[Run]:
    """In order. A start of the service that did next to nothing but run sequences is left out."""
    starts = _starts(archive)
    sequences = _sequences(archive, starts)

    def logged(start: Stretch) -> bool:
        inside = [each for run in sequences for each in run.stretches if each.start == start.start]
        spare_us = _wall_us(archive, start) - sum(_wall_us(archive, each) for each in inside)
        return not inside or spare_us > _LEAST_LOGGING_US

    logs = [_logging(archive, start) for start in starts.values() if logged(start)]
    return sorted(logs + sequences, key=lambda run: run.first)


def find(archive: Archive, name: str) -> Run:
    runs = listed(archive)
    if not runs:
        raise InputError(f"{archive.source.database}: holds no run yet")
    if name == "last":
        return max(runs, key=lambda run: run.first)
    for run in runs:
        if run.name == name:
            return run
    names = ", ".join(["…"] * (len(runs) > 8) + [run.name for run in runs[-8:]])
    raise InputError(f"there is no run {name!r}; choose from {names} or last")


def summary(archive: Archive, run: Run) -> Payload:
    start_us, end_us = (_entry(archive, position).record.time_us for position in (run.first, run.last))

    def count(name: str) -> int:
        ids = schema.metadata.tables[name].c.id
        counts = (select(func.count(ids)).where(ids.between(each.first, each.last)) for each in run.stretches)
        return sum(archive.first(query)[0] for query in counts)

    return known(
        {
            "run": run.name,
            "sequence": run.sequence,
            "sequence_run": run.sequence_run,
            "state": run.state,
            "message": run.message or None,
            "start": rfc3339(start_us),
            "end": rfc3339(end_us),
            "duration_s": max(end_us - start_us, 0) / 1e6,
            "interruptions": len(run.stretches) - 1,
            "reading_count": count("readings"),
            "result_count": count("results"),
        }
    )


def _entry(archive: Archive, position: int) -> Entry:
    return archive.log.between(position - 1, position)[0]


def _wall_us(archive: Archive, stretch: Stretch) -> int:
    """Its length by the computer's clock, which a simulation does not hurry."""
    return _entry(archive, stretch.last).recorded_us - _entry(archive, stretch.first).recorded_us


def _starts(archive: Archive) -> dict[int, Stretch]:
    """Each start's first record is the event that says so."""
    events = schema.events.c
    query = select(events.run, func.min(events.id)).where(events.id <= archive.end).group_by(events.run)
    firsts = sorted(archive.fetch(query))
    ends = [first - 1 for _, first in firsts[1:]] + [archive.end]
    return {start: Stretch(start, first, last) for (start, first), last in zip(firsts, ends, strict=False)}


def _logging(archive: Archive, start: Stretch) -> Run:
    stopped = archive.rows(schema.events, start.first, start.last, schema.events.c.kind == "stopped")
    return Run(f"log-{start.start}", "done" if next(stopped, None) else "unfinished", [start])


def _sequences(archive: Archive, starts: dict[int, Stretch]) -> list[Run]:
    marks = schema.checkpoints.c.mark
    bounds = list(archive.rows(schema.checkpoints, 0, archive.end, marks.in_(("begin", "end"))))
    begun = {row.sequence_run: row for row in bounds if row.mark == "begin"}
    runs = {
        number: Run(
            str(number),
            "unfinished",
            [starts[row.run]._replace(first=row.id)],
            row.content["sequence"],
            number,
        )
        for number, row in begun.items()
    }
    for row in archive.rows(schema.states, 0, archive.end, schema.states.c.topic == "sequence"):
        run, state = runs.get(row.content.get("sequence_run")), row.content["state"]
        if not run or run.state not in ("unfinished", "stopped"):
            continue
        if row.run != run.stretches[-1].start:
            run.stretches.append(starts[row.run])
            run.state, run.message = "unfinished", ""
        if state in _ENDINGS and run.state == "unfinished":
            run.stretches[-1] = run.stretches[-1]._replace(last=row.id)
            run.state, run.message = state, row.content.get("message", "")
    for row in (row for row in bounds if row.mark == "end"):
        if (run := runs[row.sequence_run]).state in ("unfinished", "stopped"):
            run.state = row.content["state"]
            run.message = "interrupted, and not resumed" if row.run != run.stretches[-1].start else ""
    return list(runs.values())
