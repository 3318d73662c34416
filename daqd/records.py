"""What a station records, and the flat payload that each record is published and exported as."""

import math
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from daqd.metrology.leg import Sample
from daqd.metrology.plateau import Phase

PAYLOAD_SCHEMA = 1

Payload = dict[str, Any]
Quality = Literal["good", "suspect", "bad"]
Level = Literal["info", "warning", "error", "alarm"]

QUALITY_CODES = {"good": 0, "suspect": 1, "bad": 2}
LEVEL_CODES = {"info": 0, "warning": 1, "error": 2, "alarm": 3}

_PHASE_CODES = {phase.value: phase.code for phase in Phase}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def rfc3339(time_us: int) -> str:
    return (_EPOCH + timedelta(microseconds=time_us)).isoformat(timespec="microseconds")[:-6] + "Z"


def known(values: Payload) -> Payload:
    """Without the values that are not known."""
    return {
        key: value
        for key, value in values.items()
        if value is not None and not (isinstance(value, float) and not math.isfinite(value))
    }


@dataclass(slots=True)
class Reading:
    """The store gives it its `seq`. `time_s` is on the clock of its run, as its samples' times are."""

    channel: str
    sensor: str
    time_us: int
    time_s: float
    seq: int | None = None
    t90_c: float | None = None
    t90_k: float | None = None
    u_k: float | None = None
    u_noise_k: float | None = None
    u_not_stated: str = ""
    resistance_ohm: float | None = None
    voltage_v: float | None = None
    signal: float | None = None
    w: float | None = None
    rtpw_ohm: float | None = None
    measured_ohm: float | None = None
    current_a: float | None = None
    self_heating_k: float | None = None
    self_heating_u_k: float | None = None
    self_heating_age_s: float | None = None
    self_heating_seq: int | None = None
    junction_c: float | None = None
    junction_u_k: float | None = None
    offset_v: float | None = None
    lead_difference_ohm: float | None = None
    quality: Quality = "bad"
    flags: str = ""
    phase: str = Phase.UNKNOWN.value
    stable: int | None = None
    samples: list[Sample] = field(default_factory=list)

    @property
    def topic(self) -> str:
        return f"reading/{self.channel}"

    @property
    def signal_value(self) -> float:
        """What was converted, in whichever unit its sensor has. NaN if nothing was."""
        signals = (self.resistance_ohm, self.voltage_v, self.signal)
        return next((each for each in signals if each is not None), math.nan)

    def payload(self) -> Payload:
        derived = {
            "time": rfc3339(self.time_us),
            "quality_code": QUALITY_CODES[self.quality],
            "phase_code": _PHASE_CODES[self.phase],
        }
        return known({key: derived[key] if key in derived else getattr(self, key) for key in READING_KEYS})


_MEASURED_KEYS = [
    each.name for each in fields(Reading) if each.name.endswith(("_c", "_k", "_ohm", "_v", "_a"))
]
READING_KEYS = (
    *("channel", "sensor", "seq", "time"),
    *_MEASURED_KEYS,
    *("signal", "w", "self_heating_age_s", "self_heating_seq", "u_not_stated"),
    *("quality", "quality_code", "flags", "phase", "phase_code", "stable"),
)


@dataclass(slots=True)
class Event:
    time_us: int
    level: Level
    kind: str
    source: str
    message: str

    topic = "event"

    def payload(self) -> Payload:
        return {
            "time": rfc3339(self.time_us),
            "level": self.level,
            "level_code": LEVEL_CODES[self.level],
            "kind": self.kind,
            "source": self.source,
            "message": self.message,
        }


@dataclass(slots=True)
class Result:
    """`readings` names those that it rests on, by channel and `seq`: "tin:12-20,23 check:7-9"."""

    time_us: int
    kind: str
    readings: str
    content: Payload

    topic = "result"

    def payload(self) -> Payload:
        return {"time": rfc3339(self.time_us), "kind": self.kind, **self.content, "readings": self.readings}


@dataclass(slots=True)
class State:
    """How something stands from now on. It is published as a retained message."""

    time_us: int
    topic: str
    content: Payload

    def payload(self) -> Payload:
        return {"time": rfc3339(self.time_us), **self.content}


@dataclass(slots=True)
class Checkpoint:
    """A sequence's note to itself, to go on from after a restart. It is stored, and not published."""

    time_us: int
    sequence_run: int
    mark: str
    content: Payload

    topic = ""

    def payload(self) -> Payload:
        return {"time": rfc3339(self.time_us), "sequence_run": self.sequence_run, "mark": self.mark}


Record = Reading | Event | Result | State | Checkpoint


def envelope(payload: Payload, station: str, simulated: bool) -> Payload:
    return {"schema": PAYLOAD_SCHEMA, "station": station, **payload, "simulated": simulated}


def cite(readings: list[Reading]) -> str:
    """The `readings` of a result that rests on these."""
    runs: dict[str, list[list[int]]] = {}
    for channel, seq in sorted({(each.channel, each.seq) for each in readings if each.seq}):
        spans = runs.setdefault(channel, [])
        if spans and spans[-1][1] == seq - 1:
            spans[-1][1] = seq
        else:
            spans.append([seq, seq])
    return " ".join(
        f"{channel}:" + ",".join(f"{first}-{last}" if last > first else str(first) for first, last in spans)
        for channel, spans in runs.items()
    )


def cited(readings: str) -> list[tuple[str, int]]:
    """The channel and `seq` of each reading that a result names."""
    return [(name, seq) for name, first, last in cited_spans(readings) for seq in range(first, last + 1)]


def cited_spans(readings: str) -> list[tuple[str, int, int]]:
    """The same as unbroken spans: the channel, and the first and the last `seq`."""
    return [
        (channel, int(first), int(last or first))
        for channel, spans in (part.split(":") for part in readings.split())
        for first, _, last in (span.partition("-") for span in spans.split(","))
    ]
