"""Things that go wrong, each at a set time."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "late_reply",
    "dropped_bytes",
    "garbled_bytes",
    "changed_digit",
    "unasked_output",
    "endless_reply",
    "hang",
    "disconnect",
    "power_cycle",
    "overload",
    "unbalanced",
    "open_sensor",
    "cutout",
    "ignored_write",
]


@dataclass
class Fault:
    """It holds from `at_s` for `duration_s`, and in any case strikes the first time that it can after `at_s`.

    A late reply strikes once, and is late by `duration_s`. `sensor` narrows an open sensor to one of those
    on the instrument.
    """

    kind: Kind
    at_s: float
    duration_s: float = 0.0
    sensor: str | None = None
    strikes: int = 0

    @property
    def until_s(self) -> float:
        return self.at_s + self.duration_s

    def strike(self, time_s: float) -> bool:
        lasts = time_s < self.until_s and self.kind != "late_reply"
        if time_s < self.at_s or (self.strikes and not lasts):
            return False
        self.strikes += 1
        return True
