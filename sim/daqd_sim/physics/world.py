"""The thermal world: bodies stepped together on one fixed grid of time.

The grid is fixed so that what happens does not depend on when an instrument happens to look.
"""

from typing import Protocol, TypeVar

STEP_S = 1.0


class Body(Protocol):
    @property
    def temperature_c(self) -> float: ...

    def step(self, time_s: float) -> None:
        """Move on by STEP_S, arriving at `time_s`."""


B = TypeVar("B", bound=Body)


class World:
    def __init__(self) -> None:
        self.time_s = 0.0
        self._bodies: list[Body] = []

    def add(self, body: B) -> B:
        """Add a body after the one that it stands in."""
        self._bodies.append(body)
        return body

    def advance(self, time_s: float) -> None:
        """Step to the first grid point at or after `time_s`."""
        while self.time_s < time_s:
            self.time_s += STEP_S
            for body in self._bodies:
                body.step(self.time_s)
