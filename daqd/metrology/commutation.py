"""NRRN commutation: four samples, taken normal, reverse, reverse, normal."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol


class Timed(Protocol):
    @property
    def time_s(self) -> float: ...

    @property
    def value(self) -> float: ...


class Commutated(NamedTuple):
    odd: float
    """(N − R) / 2: the signal when the current is reversed, and the leads' error when they are."""
    even: float
    """(N + R) / 2: the thermal emf when the current is reversed, and the signal when the leads are."""


def fraction(first: Timed, second: Timed, time_s: float) -> float:
    """How far `time_s` lies from the first towards the second."""
    span_s = second.time_s - first.time_s
    return (time_s - first.time_s) / span_s if span_s else 0.5


def interpolate(first: Timed, second: Timed, time_s: float) -> float:
    return first.value + (second.value - first.value) * fraction(first, second, time_s)


def commutate(samples: Sequence[Timed], time_s: float) -> Commutated:
    """Both parts at `time_s`, free of any linear drift in either.

    N and R are each interpolated to that instant, which is exact for any spacing. The plain mean of four is
    exact only for even spacing, which a real link never gives.
    """
    normal_1, reverse_1, reverse_2, normal_2 = samples
    normal, reverse = interpolate(normal_1, normal_2, time_s), interpolate(reverse_1, reverse_2, time_s)
    return Commutated((normal - reverse) / 2, (normal + reverse) / 2)


def misfit(samples: Sequence[Timed], sign: int) -> float:
    """How far the inner pair's change is from what the outer pair's slope foretells.

    `sign` is −1 where reversing negates the signal. A steady drift gives nothing; one wrong sample shows.
    """
    normal_1, reverse_1, reverse_2, normal_2 = samples
    foretold = interpolate(normal_1, normal_2, reverse_2.time_s) - interpolate(
        normal_1, normal_2, reverse_1.time_s
    )
    return abs(sign * (reverse_2.value - reverse_1.value) - foretold)
