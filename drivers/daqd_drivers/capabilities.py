"""What instruments can do. Acquisition knows these protocols, and no model.

Each reading method returns a fresh measurement begun after the call, or raises an InstrumentError. It sends
whatever settings the measurement depends on, since another channel may have had the instrument meanwhile.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

Input = int | str


class Measured(NamedTuple):
    value: float
    time_s: float
    """The middle of the integration, on the station's clock."""


@dataclass(frozen=True)
class Currents:
    """The currents that an instrument can give: any between two limits, or else only the listed steps."""

    least_a: float
    most_a: float
    steps_a: tuple[float, ...] = ()

    @classmethod
    def of(cls, *steps_a: float) -> "Currents":
        return cls(min(steps_a), max(steps_a), tuple(sorted(steps_a)))

    def nearest(self, current_a: float) -> list[float]:
        """The possible currents on either side, the closer first."""
        if not self.steps_a:
            return [min(max(current_a, self.least_a), self.most_a)]
        below = [step for step in self.steps_a if step <= current_a][-1:]
        above = [step for step in self.steps_a if step > current_a][:1]
        return sorted(below + above, key=lambda step: abs(step - current_a))

    def match(self, current_a: float) -> float | None:
        """The real current that is meant. 1.41 mA is taken for a step of √2 mA."""
        closest_a = self.nearest(current_a)[0]
        tolerance = 5e-3 if self.steps_a else 1e-12
        return closest_a if math.isclose(closest_a, current_a, rel_tol=tolerance) else None


@dataclass(frozen=True)
class Excitation:
    current_a: float
    """One of the instrument's currents. An instrument that has no `currents` ignores it."""
    max_ohm: float
    """The most that the sensor can read. The range follows from this, so that it never changes in a cycle."""


@runtime_checkable
class ResistanceMeter(Protocol):
    @property
    def inputs(self) -> Collection[Input]: ...

    @property
    def currents(self) -> Currents | None: ...

    async def read_resistance(self, input: Input, excitation: Excitation) -> Measured: ...


@runtime_checkable
class RatioMeter(Protocol):
    """A bridge: it compares a sensor with a standard resistor, and cancels thermal emfs by itself."""

    @property
    def inputs(self) -> Collection[Input]: ...

    @property
    def reference_inputs(self) -> Collection[Input]: ...

    @property
    def currents(self) -> Currents | None: ...

    async def read_ratio(
        self, input: Input, reference: Input, reference_ohm: float, excitation: Excitation
    ) -> Measured: ...


@runtime_checkable
class Exciter(Protocol):
    """Every meter that has `currents` is one of these, and so may be one whose current follows its range."""

    async def set_excitation(self, input: Input, excitation: Excitation) -> None:
        """Make this the current that flows, without measuring if that can be avoided."""


@runtime_checkable
class Voltmeter(Protocol):
    @property
    def inputs(self) -> Collection[Input]: ...

    async def read_voltage(self, input: Input, max_v: float) -> Measured: ...


@runtime_checkable
class CurrentSource(Protocol):
    @property
    def currents(self) -> Currents: ...

    async def set_current(self, current_a: float, max_a: float) -> None:
        """Drive a current of either sign, on the range that holds `max_a`. Returns once it is flowing."""


@runtime_checkable
class Scanner(Protocol):
    @property
    def relays(self) -> Collection[Input]: ...

    def cannot_close(self, relays: Sequence[Input]) -> str | None:
        """Why these of its relays cannot make one route, if that is so."""

    async def route(self, relays: Sequence[Input]) -> None:
        """Open every relay, then close these. Returns once the instrument has acted."""


@dataclass(frozen=True)
class ControllerState:
    temperature_c: float | None
    """None while its sensor is faulty."""
    setpoint_c: float
    """The target, not the moving set point of a ramp."""
    alarm: str | None = None
    running: bool = True


@runtime_checkable
class TemperatureController(Protocol):
    """Writes are not trusted: the caller limits each one, and reads it back with `read_state`."""

    @property
    def resolution_k(self) -> float:
        """The step of its set point, as known once `read_state` has run."""

    async def read_state(self) -> ControllerState: ...

    async def write_setpoint(self, setpoint_c: float) -> None: ...


@runtime_checkable
class Startable(Protocol):
    """A controller that heats only once it is told to."""

    async def start(self) -> None: ...


@runtime_checkable
class CountsRestarts(Protocol):
    """A controller whose power cuts need not be guessed from its having been away."""

    @property
    def restarts(self) -> int:
        """Goes up, by the end of `read_state`, each time that it may have lost what was written to it."""


@runtime_checkable
class Ramping(Protocol):
    async def write_ramp(self, rate_k_per_s: float | None) -> bool:
        """Set and confirm the rate of later set-point changes, None for no limit, writing only a change.

        False means that this unit cannot ramp at that rate, and has been left with its ramp off.
        """


@runtime_checkable
class Barometer(Protocol):
    async def read_pressure(self) -> Measured:
        """In pascals."""
