"""Mistakes that show only when the channels are seen side by side."""

from collections.abc import Mapping
from typing import NamedTuple

from daqd.config.instruments import InstrumentSetup
from daqd.config.plan import Plan, overloaded
from daqd.config.tables import Mistakes
from daqd_drivers.capabilities import (
    Input,
)


def check_together(
    mistakes: Mistakes, plans: Mapping[str, Plan], instruments: Mapping[str, InstrumentSetup]
) -> None:
    """What only shows when the channels are seen side by side."""
    _check_connections(mistakes, [end for plan in plans.values() for end in _ends(plan)], instruments)
    for plan in plans.values():
        table, key = plan.table, ("channels", plan.name)
        beside = plans.get(table.junction.channel or "") if table.junction else None
        if beside and beside.table.junction and beside.table.junction.channel:
            mistakes.error((*key, "junction"), f"{beside.name} itself rests on another channel's reading")
        if table.source and not plan.reads_ohms:
            for other in (
                o for o in plans.values() if o.table.source == table.source and o.current_a != plan.current_a
            ):
                mistakes.error((*key, "source"), f"also serves {other.name}, at another current")
        for message in overloaded(plan, plans, plan.high_current_a or plan.current_a or 0.0):
            mistakes.error((*key, "self_heating" if plan.high_current_a else "current"), message)
        if plan.sensor.max_current and plan.reads_ohms and not plan.current_a:
            message = (
                f"{table.instrument} chooses the current, so max_current cannot be kept to; check its range"
            )
            mistakes.warn((*key, "instrument"), message)
        sharers = [other for other in plans.values() if _interrupts(other, plan)]
        if sharers and table.settle is None and not table.self_heating and plan.reads_ohms:
            mistakes.warn(
                (*key, "settle"),
                f"not given, but the current goes to {sharers[0].name} between readings; "
                'say how long the self-heating takes to settle, as in "30 s"',
            )


class _End(NamedTuple):
    """One way from a sensor or a standard resistor to a meter."""

    channel: str
    key: str
    part: str
    meter: str
    input: Input
    scanner: str | None
    route: frozenset[Input]

    def clashes_with(self, other: "_End") -> bool:
        """Whether the input would see both at once. A scanner leaves its last route closed."""
        if (self.meter, self.input) != (other.meter, other.input) or self.part == other.part:
            return False
        return self.scanner != other.scanner or self.route <= other.route or other.route <= self.route


def _ends(plan: Plan) -> list[_End]:
    table = plan.table
    ways = [("input", table.sensor, plan.input, table.route)]
    if plan.commutation.route:
        ways.append(("commutation", table.sensor, plan.input, plan.commutation.route))
    if table.reference and plan.reference_input is not None:
        ways.append(("reference", table.reference.resistor, plan.reference_input, table.reference.route))
    return [
        _End(
            plan.name, key, part, table.instrument, input, table.scanner if route else None, frozenset(route)
        )
        for key, part, input, route in ways
    ]


def _check_connections(
    mistakes: Mistakes, ends: list[_End], instruments: Mapping[str, InstrumentSetup]
) -> None:
    for number, end in enumerate(ends):
        if other := next(filter(end.clashes_with, ends[:number]), None):
            through = f", through {other.scanner}" if other.scanner else ""
            mistakes.error(
                ("channels", end.channel, end.key),
                f"channel {other.channel} has {other.part} on input {end.input} of {end.meter}{through}",
            )
    for name, setup in instruments.items():
        inputs = {end.input for end in ends if end.meter == name}
        relays = {relay for end in ends if end.scanner == name for relay in end.route}
        if why := setup.new_driver().cannot_combine(inputs, relays):
            mistakes.error(("instruments", name), why)


def _interrupts(other: Plan, plan: Plan) -> bool:
    if plan.table.source:
        return other.table.source == plan.table.source and other.current_a != plan.current_a
    return other.table.instrument == plan.table.instrument and other.table.sensor != plan.table.sensor
