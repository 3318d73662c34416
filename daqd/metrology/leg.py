"""A leg is all that is measured at one current. This is the order of its samples, and their reduction."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Literal, NamedTuple

from daqd.metrology.commutation import commutate, interpolate, misfit

Quantity = Literal["ratio", "resistance", "voltage"]
Reversal = Literal["current", "leads", "relays"]
Role = Literal["sensor", "reference"]

UNSTEADY = "unsteady"
LARGE_OFFSET = "large_offset"

_MISFIT = 1e-3
_MISFIT_FLOOR_V = 5e-6
_LARGE_OFFSET_V = 100e-6
_LARGE_OFFSET = 0.01
_ONE_SIDED_V = 20e-6
_LARGE_LEAD_DIFFERENCE = 0.05
_CURRENT_TOLERANCE = 0.02


class Sample(NamedTuple):
    """One number from an instrument, as it came. `current_a` is what was asked for, without its sign."""

    time_s: float
    value: float
    leg: int
    role: Role
    polarity: int
    current_a: float | None


class ImpossibleLeg(Exception):
    """The samples contradict how they were meant to be taken."""


@dataclass(frozen=True)
class Recipe:
    """`quantity` is what the instrument gives. With `sourced`, volts are to be turned into ohms."""

    quantity: Quantity
    reversal: Reversal | None = None
    reference_ohm: float | None = None
    sourced: bool = False

    @property
    def reads_reference(self) -> bool:
        return self.reference_ohm is not None and self.quantity != "ratio"

    @property
    def order(self) -> tuple[tuple[Role, int], ...]:
        """Role and polarity of each sample. Every order is its own mirror image, so that drift cancels."""
        half: tuple[tuple[Role, int], ...]
        if self.reversal and self.reads_reference:
            half = (("sensor", 1), ("reference", 1), ("reference", -1), ("sensor", -1))
        elif self.reversal:
            half = (("sensor", 1), ("sensor", -1))
        elif self.reads_reference:
            half = (("sensor", 1), ("reference", 1))
        else:
            return (("sensor", 1),)
        return half + half[::-1]


class Leg(NamedTuple):
    time_s: float
    value: float
    """In ohms, or in volts for a sensor that makes its own."""
    current_a: float | None
    """As measured across the standard resistor, where there is one in series."""
    removed: float | None = None
    """The thermal emf in volts, or where leads are exchanged, their difference in the unit of `value`."""
    flags: tuple[str, ...] = ()


def reduce_leg(samples: Sequence[Sample], recipe: Recipe) -> Leg:
    """The mean of however many times over the samples go through `recipe.order`."""
    size = len(recipe.order)
    passes = [_reduce_pass(samples[start : start + size], recipe) for start in range(0, len(samples), size)]
    if len(passes) == 1:
        return passes[0]
    times_s, values, currents_a, removed, flags = zip(*passes, strict=True)
    return Leg(
        fmean(times_s),
        fmean(values),
        None if currents_a[0] is None else fmean(currents_a),
        None if removed[0] is None else fmean(removed),
        tuple(sorted(set().union(*flags))),
    )


def _reduce_pass(samples: Sequence[Sample], recipe: Recipe) -> Leg:
    # Midway between the innermost two, so that nothing is extrapolated.
    time_s = (samples[(len(samples) - 1) // 2].time_s + samples[len(samples) // 2].time_s) / 2
    signal, removed, flags = _signal([s for s in samples if s.role == "sensor"], recipe, time_s)
    current_a, to_ohm = samples[0].current_a, 1.0

    if recipe.reference_ohm and recipe.quantity == "ratio":
        to_ohm = recipe.reference_ohm
    elif recipe.reference_ohm:
        # R = Rs·Vx/Vs, in which the current's size and drift cancel.
        standard, _, its_flags = _signal([s for s in samples if s.role == "reference"], recipe, time_s)
        nominal = recipe.reference_ohm * (current_a if recipe.sourced and current_a else 1.0)
        if abs(abs(standard) / nominal - 1) > _CURRENT_TOLERANCE:
            unit = "V" if recipe.sourced else "ohm"
            raise ImpossibleLeg(
                f"the standard resistor reads {standard:.4g} {unit}, not about {nominal:.4g} {unit}; "
                "look for an open lead, a source at its compliance, or the wrong resistor"
            )
        to_ohm, flags = recipe.reference_ohm / standard, flags | its_flags
        if recipe.sourced:
            current_a = abs(standard) / recipe.reference_ohm
    elif recipe.sourced and current_a:
        to_ohm = 1 / current_a

    if removed is not None and recipe.reversal == "leads":
        removed *= to_ohm
    return Leg(time_s, signal * to_ohm, current_a, removed, tuple(sorted(flags)))


def _signal(samples: Sequence[Sample], recipe: Recipe, time_s: float) -> tuple[float, float | None, set[str]]:
    if not recipe.reversal:
        return interpolate(samples[0], samples[-1], time_s), None, set()
    odd, even = commutate(samples, time_s)
    leads = recipe.reversal == "leads"
    signal, removed = (even, odd) if leads else (odd, even)
    flags = set()
    floor = _MISFIT_FLOOR_V if recipe.quantity == "voltage" else 0.0
    if misfit(samples, 1 if leads else -1) > _MISFIT * abs(signal) + floor:
        flags.add(UNSTEADY)
    # A bad joint, or a reversal that never happened and so passes the whole signal off as offset.
    # Where one side of the reversal is open, the offset is as large as what is left of the signal.
    most = min(max(_LARGE_OFFSET_V, _LARGE_OFFSET * abs(signal)), max(_ONE_SIDED_V, abs(signal) / 2))
    if abs(removed) > (_LARGE_LEAD_DIFFERENCE * abs(signal) if leads else most):
        flags.add(LARGE_OFFSET)
    return signal, removed, flags
