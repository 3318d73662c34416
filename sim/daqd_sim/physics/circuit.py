"""What an instrument's inputs see: elements, leads, thermal emfs, and the relays in between."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Protocol

Input = int | str


class Element(Protocol):
    def signal(self, time_s: float) -> float: ...

    def carry(self, time_s: float, current_a: float) -> None: ...


@dataclass
class Resistor:
    ohm: float

    def signal(self, time_s: float) -> float:
        return self.ohm

    def carry(self, time_s: float, current_a: float) -> None:
        """A standard resistor's self-heating is left out."""


@dataclass(eq=False)
class Part:
    """A sensor or a standard resistor, with its leads."""

    name: str
    element: Element
    generates: bool = False
    """Its signal is a voltage of its own, not a resistance."""
    lead_ohm: float = 0.0
    current_a: float = 0.0

    def carry(self, time_s: float, current_a: float) -> None:
        self.current_a = current_a
        self.element.carry(time_s, current_a)


@dataclass(eq=False)
class Relays:
    closed: set[Input] = field(default_factory=set)
    listeners: list[Callable[[float], None]] = field(default_factory=list)
    """Told the time of each change: a meter's current follows the relays."""

    def switch(self, time_s: float, closed: Iterable[Input]) -> None:
        self.closed = set(closed)
        for listener in self.listeners:
            listener(time_s)


@dataclass
class Terminal:
    """One way from a part to an instrument's input, perhaps through a scanner's relays."""

    input: Input
    part: Part
    emf_v: float = 0.0
    emf_drift_v_per_s: float = 0.0
    lead_difference_ohm: float = 0.0
    """What three-wire leads leave uncompensated. It changes sign when they are exchanged."""
    polarity: int = 1
    relays: Relays | None = None
    route: frozenset[Input] = frozenset()

    @property
    def connected(self) -> bool:
        return self.relays is None or self.route <= self.relays.closed

    def emf(self, time_s: float) -> float:
        return self.emf_v + self.emf_drift_v_per_s * time_s

    def resistance(self, time_s: float) -> float:
        """What a measurement that is free of thermal emf finds."""
        return self.part.element.signal(time_s) + self.lead_difference_ohm

    def voltage(self, time_s: float) -> float:
        part = self.part
        across_v = part.element.signal(time_s) if part.generates else part.current_a * self.resistance(time_s)
        return self.polarity * across_v + self.emf(time_s)
