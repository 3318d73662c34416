"""What the store knows of a station's earlier runs, for the sequence that one of them left unfinished."""

from dataclasses import dataclass

from daqd.records import Checkpoint, Payload, Result
from daqd.sequences import rtpw
from daqd.sequences.safety import GOING_SAFE
from daqd.store.log import RESTORED, Log


@dataclass(frozen=True)
class Past:
    checkpoints: list[Checkpoint]
    rtpw_results: list[Payload]
    silent_s: float
    """Since a sequence was last at work. Runs in which it only waited to be resumed do not count."""
    restored: bool
    """A backup has been put back since then, so it may in truth have got further, or been aborted."""
    not_yet_safe: list[str]
    """The controllers that were on their way to their safe set points."""


def recall(log: Log, now_us: int) -> Past:
    results = [entry.record.payload() for entry in log.all(Result, kind=rtpw.KIND)]
    at_work = max(log.event_ids("sequence_started", "sequence_resumed"), default=0)
    last = min(log.event_ids("started", after=at_work), default=log.end() + 1) - 1
    silent_us = abs(now_us - log.between(last - 1, last)[0].recorded_us) if last else 0
    restored = log.is_backup() or bool(log.event_ids(RESTORED, after=at_work))
    last_told = log.last_kinds(GOING_SAFE, "policy_confirmed", "setpoint")
    not_yet_safe = [name for name, kind in last_told.items() if kind == GOING_SAFE]
    return Past(log.last_checkpoints(), results, silent_us / 1e6, restored, not_yet_safe)
