"""Goes through the log in the order in which it was made, and writes what comes out differently."""

import heapq
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import Any

from sqlalchemy import Connection, func, select

from daqd.acquire.conversion import Converter
from daqd.config.sensors.metals import Its90Sensor
from daqd.config.station import Station
from daqd.metrology.leg import Sample
from daqd.records import Payload, Reading, Result, State, cited_spans
from daqd.reprocess import results
from daqd.reprocess.corrections import Corrections, require_same_thermometers, stored_station
from daqd.reprocess.readings import Outcome, Replay, is_trial, trial_again, typed_again
from daqd.sequences.rtpw import KIND as RTPW
from daqd.store import schema
from daqd.store.log import Log
from daqd.store.revisions import Draft, Revision
from daqd.store.selection import Selection, Stored

_META = schema.states.c.topic.between("meta/", "meta0")
"""A channel's is written whenever it is set going afresh, with no memory of its noise or self-heating."""
_REMEMBERED_RESULTS = 20_000
_PLATEAU_READINGS = 50


@dataclass
class Moved:
    """What a revision did to one channel."""

    readings: int = 0
    changed: int = 0
    lost: int = 0
    """Readings that no longer have a temperature."""
    gained: int = 0
    least_k: float | None = None
    most_k: float | None = None

    def add(self, old: Reading, new: Reading) -> None:
        self.readings += 1
        self.changed += old != new
        if old.t90_k is None or new.t90_k is None:
            self.lost += old.t90_k is not None
            self.gained += new.t90_k is not None
            return
        shift_k = new.t90_k - old.t90_k
        self.least_k = shift_k if self.least_k is None else min(self.least_k, shift_k)
        self.most_k = shift_k if self.most_k is None else max(self.most_k, shift_k)


@dataclass
class Summary:
    revision: Revision
    channels: dict[str, Moved] = field(default_factory=dict)
    first_not_reproduced: str | None = None


def reprocess(
    source: Connection,
    target: Connection,
    corrections: Corrections,
    cover: tuple[int, int],
    reason: str = "",
    advance: Callable[[int], None] = lambda _: None,
) -> Summary:
    """Revise the log between two positions. `target` is written in one transaction."""
    start = _last_fresh_start(source, cover[0])
    stations, corrections = _stations(source, start, cover[1], corrections)
    originals = [was for was, _ in stations.values()]
    with target.begin():
        draft = Draft(target)
        made = (draft.id, round(time.time() * 1e6), version("daqd"), *cover)
        summary = Summary(Revision(*made, corrections.describe(originals), reason, corrections.files, {}))
        walk = _Walk(source, draft, corrections, stations, summary)
        for id, _, result in Selection([(1, start - 1)]).records(
            source, Result, schema.results.c.kind == RTPW
        ):
            walk.result(id, result)
        for (id, run, record), samples in _in_order(source, start, cover[1]):
            if isinstance(record, Reading):
                walk.reading(id, run, record, samples)
            elif isinstance(record, Result):
                walk.result(id, record)
            else:
                walk.set_going(run, record.content["channel"])
            advance(id - cover[0])
        counted = ("reading_count", *Outcome, "readings_changed", "result_count", "results_changed")
        summary.revision.counts.update({str(key): walk.counts[key] for key in counted})
        draft.finish(summary.revision)
    return summary


def _last_fresh_start(source: Connection, position: int) -> int:
    """A reading depends on all that its channel has read since then."""
    states = schema.states.c
    with source.begin():
        run = source.scalar(select(func.max(states.run)).where(_META, states.id <= position))
        return source.scalar(select(func.min(states.id)).where(_META, states.run == run)) or position


def _stations(
    source: Connection, first: int, last: int, corrections: Corrections
) -> tuple[dict[int, tuple[Station, Station]], Corrections]:
    """For each start of the service, as it was and as corrected. Any mistake shows before the work begins."""
    runs, texts = schema.runs.c, schema.configurations.c
    within = [
        select(table.c.run).where(table.c.id.between(first, last)) for table in (schema.events, schema.states)
    ]
    query = select(runs.id, texts.digest, texts.files).join_from(schema.runs, schema.configurations)
    with source.begin():
        rows = source.execute(query.where(runs.id.in_(within[0].union(within[1])))).all()
    files = {row.digest: row.files for row in rows}
    originals = {digest: stored_station(its, Corrections()) for digest, its in files.items()}
    corrections, loaded = corrections.of(list(originals.values())), {}
    simulated = Log(source).simulated
    for digest, was in originals.items():
        loaded[digest] = was, stored_station(files[digest], corrections) if corrections else was
        require_same_thermometers(*loaded[digest], simulated=simulated)
    return {row.id: loaded[row.digest] for row in rows}, corrections


def _in_order(source: Connection, first: int, last: int) -> Iterator[tuple[Stored, list[Sample]]]:
    log = Selection([(first, last)])
    others = (log.records(source, Result), log.records(source, State, _META))
    streams: list[Iterator[tuple[Stored, Any]]] = [((each, []) for each in records) for records in others]
    return heapq.merge(log.with_samples(source), *streams, key=lambda each: each[0].id)


class _Walk:
    """Everything here comes in pairs: as it was, and as corrected."""

    def __init__(
        self,
        source: Connection,
        draft: Draft,
        corrections: Corrections,
        stations: dict[int, tuple[Station, Station]],
        summary: Summary,
    ) -> None:
        self._source, self._draft, self._corrections = source, draft, corrections
        self._stations, self._summary, self._run = stations, summary, min(stations, default=0)
        self._replays: dict[str, Replay] = {}
        self._latest: dict[str, tuple[Reading, Reading]] = {}
        self._measured: dict[tuple[str, float], tuple[Payload, Payload]] = {}
        """Each Rtpw that was put into use, by its sensor and its value."""
        self._earlier: tuple[dict[tuple[str, str], Payload], ...] = ({}, {})
        self.counts: Counter[str] = Counter()

    def set_going(self, run: int, channel: str) -> None:
        was, now = self._stations[run]
        converter = Converter(was.channels[channel])
        self._replays[channel] = Replay(
            converter, converter if now is was else Converter(now.channels[channel])
        )
        self._latest.pop(channel, None)

    def reading(self, id: int, run: int, stored: Reading, samples: list[Sample]) -> None:
        self._run = run if run in self._stations else self._run
        was, now = self._stations[self._run]
        if stored.channel not in was.channels:
            new, outcome = typed_again(
                stored, samples, was.sensors[stored.sensor], now.sensors[stored.sensor]
            )
        elif is_trial(stored):
            new, outcome = trial_again(stored, samples, was, now)
        else:
            if stored.channel not in self._replays:  # a full disk has lost the record of its start
                self.set_going(self._run, stored.channel)
            replay = self._replays[stored.channel]
            self._follow_rtpw(replay, stored)
            junction = replay.was.plan.table.junction
            beside = self._latest.get((junction.channel if junction else "") or "", (None, None))
            new, outcome = replay.again(stored, samples, beside)
            self._latest[stored.channel] = stored, new
        if id < self._summary.revision.first:
            return
        self.counts.update(("reading_count", outcome))
        self._summary.channels.setdefault(stored.channel, Moved()).add(stored, new)
        if outcome is Outcome.NOT_REPRODUCED and not self._summary.first_not_reproduced:
            self._summary.first_not_reproduced = f"{stored.channel}:{stored.seq}"
        if new != stored:
            self.counts["readings_changed"] += 1
            self._draft.add(id, new)

    def _follow_rtpw(self, replay: Replay, stored: Reading) -> None:
        """Each reading says which Rtpw was in use. A measured one stays so under a corrected sensor file."""
        measured = self._measured.get((stored.sensor, stored.rtpw_ohm or 0.0))
        if not measured or measured is replay.rtpw:
            return
        old, new = replay.rtpw = measured
        replay.was.use_rtpw(old["rtpw_ohm"], old)
        sensor = replay.now.plan.sensor
        suits = (
            isinstance(sensor, Its90Sensor)
            and "rtpw_ohm" in new
            and new.get("calibration_current_a") == sensor.current
        )
        if suits and stored.sensor not in self._corrections.rtpw_ohm:
            replay.now.use_rtpw(new["rtpw_ohm"], new)

    def result(self, id: int, stored: Result) -> None:
        old = stored.content
        if id < self._summary.revision.first:
            new = self._corrections.rescaled(old) if stored.kind == RTPW else old
        else:
            new = results.revise(stored.kind, stored.readings, old, *self._sides(id, stored))
            self.counts["result_count"] += 1
            if new != old:
                self.counts["results_changed"] += 1
                self._draft.add(id, replace(stored, content=new))
        if stored.kind == RTPW and old["in_use"]:
            self._measured[old["sensor"], old["rtpw_ohm"]] = old, new
        if id >= self._summary.revision.first or stored.kind == RTPW:
            for earlier, content in zip(self._earlier, (old, new), strict=True):
                earlier[stored.kind, stored.readings] = content | {"original_c": old.get("t90_c")}
                if len(earlier) > _REMEMBERED_RESULTS:
                    del earlier[next(iter(earlier))]

    def _sides(self, id: int, result: Result) -> tuple[results.Side, results.Side]:
        spans = cited_spans(result.readings)
        if result.kind == "plateau":  # it may have a million, and all have moved alike
            ((channel, first, last),) = spans
            seqs = range(first, last + 1, 1 + (last - first) // _PLATEAU_READINGS)
            spans = [(channel, seq, seq) for seq in seqs]
        found = list(
            Selection([(self._summary.revision.first, id)], spans=spans).records(self._source, Reading)
        )
        changed = self._draft.readings([each.id for each in found])
        old = [each.record for each in found]
        new = [changed.get(each.id, each.record) for each in found]
        was, now = self._stations[self._run]
        replays = self._replays.items()
        return (
            results.Side(old, old, {name: each.was for name, each in replays}, was.sensors, self._earlier[0]),
            results.Side(new, old, {name: each.now for name, each in replays}, now.sensors, self._earlier[1]),
        )
