"""Working out how a channel will be measured with the instruments that it names, or why it cannot be."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from daqd.config.channels import Cell, ChannelTable, Commutation
from daqd.config.instruments import InstrumentSetup
from daqd.config.sensors import Sensor
from daqd.config.tables import Key, Mistakes
from daqd.metrology.leg import Quantity, Recipe, Reversal
from daqd_drivers.capabilities import (
    Currents,
    CurrentSource,
    Input,
    RatioMeter,
    ResistanceMeter,
    Scanner,
    Voltmeter,
)


@dataclass(frozen=True)
class Plan:
    name: str
    table: ChannelTable
    sensor: Sensor
    recipe: Recipe
    input: Input
    reference_input: Input | None
    current_a: float | None
    """What will flow, or for an instrument whose current cannot be set, what the user says flows."""
    high_current_a: float | None
    max_signal: float
    """The most that the sensor can give, in its own unit."""

    @property
    def instruments(self) -> set[str]:
        return {name for name in (self.table.instrument, self.table.source, self.table.scanner) if name}

    @property
    def commutation(self) -> Commutation:
        return self.table.commutation or Commutation()

    @property
    def settle_s(self) -> float:
        """The wait once the current has come to this sensor."""
        if self.table.settle is not None:
            return self.table.settle
        return self.table.self_heating.settle if self.table.self_heating else 0.0

    @property
    def at_calibration_current(self) -> bool:
        """False only where the two are known to differ."""
        calibrated_a = self.sensor.current
        return None in (calibrated_a, self.current_a) or math.isclose(
            calibrated_a or 0.0, self.current_a or 0.0, rel_tol=5e-3
        )


def amperes(current_a: float) -> str:
    for size, unit in ((1e-3, "mA"), (1e-6, "µA"), (1e-9, "nA")):
        if current_a >= 0.0999 * size or not current_a:
            return f"{current_a / size:.5g} {unit}"
    return f"{current_a * 1e12:.5g} pA"


def listed(inputs: Collection[Input]) -> str:
    """Inputs in short: 1, 2, 10 to 19."""
    runs: list[list[Input]] = []
    for input in inputs:
        if runs and isinstance(input, int) and runs[-1][-1] == input - 1:
            runs[-1].append(input)
        else:
            runs.append([input])
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 3 else ", ".join(map(str, run)) for run in runs)


def check_cell(mistakes: Mistakes, key: Key, cell: Cell, instruments: Mapping[str, InstrumentSetup]) -> None:
    if (furnace := instruments.get(cell.furnace or "")) and not furnace.is_controller:
        mistakes.error((*key, "furnace"), f"{furnace} is no temperature controller")
    if (barometer := instruments.get(cell.barometer or "")) and not barometer.is_barometer:
        mistakes.error((*key, "barometer"), f"{barometer} is no barometer")


class Planner:
    """Plans one channel, reporting each thing that stands in the way."""

    def __init__(
        self,
        mistakes: Mistakes,
        name: str,
        table: ChannelTable,
        sensor: Sensor,
        instruments: Mapping[str, InstrumentSetup],
        resistors_ohm: Mapping[str, float],
    ) -> None:
        self._mistakes, self._name, self._table, self._sensor = mistakes, name, table, sensor
        self._instruments, self._resistors_ohm = instruments, resistors_ohm
        self._setup = instruments[table.instrument]
        self._meter: Any = self._setup.new_driver()

    def plan(self) -> Plan | None:
        table, scale, errors = self._table, self._sensor.scale, len(self._mistakes.errors)
        quantity = self._quantity()
        if not quantity:
            return None
        input = self._input("input", table.input, self._meter.inputs, quantity)
        reference_input = self._reference_input(quantity, input)
        reversal = self._reversal(quantity)
        self._check_routes(reversal)
        current_a, high_a = self._currents()
        if table.plateau:
            check_cell(self._mistakes, ("channels", self._name, "plateau"), table.plateau, self._instruments)
        if len(self._mistakes.errors) > errors or input is None:
            return None
        reference_ohm = self._resistors_ohm[table.reference.resistor] if table.reference else None
        recipe = Recipe(quantity, reversal, reference_ohm, sourced=bool(table.source))
        max_signal = max(abs(scale.signal(limit_k)) for limit_k in scale.limits_k)
        plan = Plan(
            self._name, table, self._sensor, recipe, input, reference_input, current_a, high_a, max_signal
        )
        self._check_calibration_current(plan)
        return plan

    def _error(self, key: str, message: str) -> None:
        self._mistakes.error(("channels", self._name, *key.split(".")), message)

    def _warn(self, key: str, message: str) -> None:
        self._mistakes.warn(("channels", self._name, *key.split(".")), message)

    def _why(self, lack: str) -> str:
        reason = self._meter.lacks.get(lack)
        return f": {reason}" if reason else ""

    def _quantity(self) -> Quantity | None:
        table, meter = self._table, self._meter
        if self._sensor.scale.unit != "ohm":
            for key in ("source", "reference", "current", "self_heating"):
                if getattr(table, key):
                    self._error(key, f"{table.sensor} gives a voltage of its own; leave this out")
            if isinstance(meter, Voltmeter):
                return "voltage"
            self._error("instrument", f"{self._setup} cannot measure a voltage{self._why('voltage')}")
        elif table.source:
            if isinstance(meter, Voltmeter):
                return "voltage"
            self._error(
                "source", f"a source needs a voltmeter, which {self._setup} is not{self._why('voltage')}"
            )
        elif table.reference and isinstance(meter, RatioMeter):
            return "ratio"
        elif isinstance(meter, ResistanceMeter):
            if not table.reference or table.scanner or len(meter.inputs) > 1:
                return "resistance"
            self._error(
                "reference", f"{self._setup} has one input, so this needs a scanner{self._why('ratio')}"
            )
        elif isinstance(meter, RatioMeter):
            self._error(
                "reference", f'missing; {self._setup} gives a ratio, so write {{ resistor = "NAME" }}'
            )
        elif isinstance(meter, Voltmeter):
            self._error(
                "source",
                f"missing; {self._setup} is a voltmeter, so a resistance needs a current source"
                + self._why("resistance"),
            )
        else:
            self._error("instrument", f"{self._setup} measures neither resistance nor voltage")
        return None

    def _input(
        self, key: str, given: Input | None, possible: Collection[Input], quantity: Quantity
    ) -> Input | None:
        if given is None:
            given = next(iter(possible)) if len(possible) == 1 else self._meter.default_input
        if given not in possible:
            found = "missing" if given is None else f"{given!r} is not possible"
            self._error(key, f"{found}; {self._setup} has {listed(possible)}")
        elif quantity == "resistance" and (why := self._meter.cannot_read_resistance(given)):
            self._error(key, f"{self._setup} cannot read a resistance on {given}: {why}")
        return given

    def _reference_input(self, quantity: Quantity, input: Input | None) -> Input | None:
        table = self._table
        if not table.reference:
            return None
        possible = self._meter.reference_inputs if quantity == "ratio" else self._meter.inputs
        reference = self._input("reference.input", table.reference.input, possible, quantity)
        rerouted = (
            quantity != "ratio" and table.reference.route and set(table.reference.route) != set(table.route)
        )
        if reference is not None and reference == input and not rerouted:
            self._error("reference.input", f"{reference!r} is the sensor's own input")
        return reference

    def _reversal(self, quantity: Quantity) -> Reversal | None:
        table, commutation = self._table, self._table.commutation
        if not commutation:
            return "current" if table.source else None
        if commutation.pattern == "none":
            return None
        usual: Reversal = "current" if table.source else "relays" if quantity == "voltage" else "leads"
        reversal = commutation.reverse or usual
        if not commutation.reverse and not commutation.route and reversal == "leads":
            itself = "reverses by itself" if self._meter.reverses_itself else "cannot reverse its current"
            self._error("commutation", f'{self._setup} {itself}; leave this out, or write reverse = "leads"')
        elif reversal == "current" and not table.source:
            self._error("commutation.reverse", "reversing the current needs a source")
        elif reversal == "relays" and quantity != "voltage":
            self._error("commutation.reverse", 'relays reverse a voltage; for a resistance, write "leads"')
        elif reversal == "leads" and (quantity == "voltage" and not table.source):
            self._error("commutation.reverse", 'leads are exchanged for a resistance; write "relays"')
        elif reversal != "current" and table.reference and quantity != "ratio":
            self._error(
                "commutation.reverse", "against a reference read in turn, only the current is reversed"
            )
        elif (reversal == "current") == bool(commutation.route):
            needs = "leave this out" if commutation.route else "missing; list the scanner's relays"
            self._error("commutation.route", f"{needs} to reverse the {reversal}")
        return reversal

    def _check_routes(self, reversal: Reversal | None) -> None:
        table = self._table
        routes = {
            "route": table.route,
            "reference.route": table.reference.route if table.reference else [],
            "commutation.route": table.commutation.route if table.commutation else [],
        }
        if not table.scanner:
            if any(routes.values()):
                self._error("scanner", "missing; a route needs the scanner that makes it")
            return
        setup = self._instruments[table.scanner]
        scanner = setup.new_driver()
        if not isinstance(scanner, Scanner):
            self._error("scanner", f"{setup} is no scanner")
            return
        if table.scanner == table.instrument:
            self._error("scanner", f"{setup} switches its own inputs; name the card's channel as the input")
            return
        if not table.route:
            self._error("route", f"missing; list the relays of {setup} that connect this sensor")
        elif reversal and set(routes["commutation.route"]) == set(table.route):
            self._error("commutation.route", "is the same as the normal route")
        for key, route in routes.items():
            if wrong := [relay for relay in route if relay not in scanner.relays]:
                self._error(key, f"{setup} has no relay {wrong[0]!r}; it has {listed(scanner.relays)}")
            elif route and (why := scanner.cannot_close(route)):
                self._error(key, f"{setup} cannot close {listed(route)}: {why}")

    def _currents(self) -> tuple[float | None, float | None]:
        table, giver = self._table, self._instruments[self._table.source or self._table.instrument]
        driver = giver.new_driver()
        if self._sensor.scale.unit != "ohm":
            return None, None
        if table.source and not isinstance(driver, CurrentSource):
            self._error("source", f"{giver} is no current source")
            return None, None
        currents: Currents | None = getattr(driver, "currents", None)
        if not currents:
            cannot = f"daqd cannot set the current of {giver}{self._why('current')}"
            if table.self_heating:
                self._error("self_heating", cannot)
            elif table.current:
                self._warn("current", f"{cannot}; this value is taken on trust")
            return table.current, None
        if not table.current:
            self._error("current", 'missing; write the measuring current, as in "1 mA"')
            return None, None
        current_a = currents.match(table.current)
        if not current_a:
            possible = " or ".join(map(amperes, currents.nearest(table.current)))
            self._error("current", f"{giver} cannot give {amperes(table.current)}; the nearest is {possible}")
            return None, None
        return current_a, self._high_current(giver, currents, current_a)

    def _high_current(self, giver: InstrumentSetup, currents: Currents, current_a: float) -> float | None:
        if not self._table.self_heating:
            return None
        wanted_a = current_a * self._table.self_heating.factor
        high_a = currents.match(wanted_a) if currents.steps_a else min(wanted_a, currents.most_a)
        if high_a and high_a > current_a and currents.match(wanted_a):
            return high_a
        higher = [near_a for near_a in currents.nearest(wanted_a) if near_a > current_a]
        possible = " or ".join(f"{near_a / current_a:.4g} ({amperes(near_a)})" for near_a in higher)
        advice = f"the nearest factor is {possible}" if higher else "choose a lower current"
        self._error("self_heating.factor", f"{giver} cannot give {amperes(wanted_a)}; {advice}")
        return None

    def _check_calibration_current(self, plan: Plan) -> None:
        table, calibrated_a = self._table, self._sensor.current
        if table.self_heating:
            if calibrated_a is None:
                self._error(
                    "self_heating",
                    f'{table.sensor} does not say at which current its calibration holds; give it current = "0 mA"'
                    " for a zero-power calibration, or the certificate's current",
                )
        elif not plan.at_calibration_current:
            assert calibrated_a is not None
            assert plan.current_a
            self._warn(
                "current",
                f"{table.sensor}'s calibration holds at {amperes(calibrated_a)}, and readings at "
                f"{amperes(plan.current_a)} cannot be referred to it without self_heating; they will be suspect",
            )
        elif calibrated_a is not None and plan.current_a is None and self._sensor.scale.unit == "ohm":
            self._warn(
                "current",
                f"not stated, so readings cannot be referred to {table.sensor}'s calibration current, "
                f"{amperes(calibrated_a)}; write what {self._setup} is set to",
            )


def check_together(
    mistakes: Mistakes, plans: Mapping[str, Plan], instruments: Mapping[str, InstrumentSetup]
) -> None:
    """What only shows when the channels are seen side by side."""
    _check_connections(mistakes, [end for plan in plans.values() for end in _ends(plan)], instruments)
    for plan in plans.values():
        table, key = plan.table, ("channels", plan.name)
        _check_max_current(mistakes, plan, plans)
        sharers = [other for other in plans.values() if _interrupts(other, plan)]
        if sharers and table.settle is None and not table.self_heating and plan.sensor.scale.unit == "ohm":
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


def _check_max_current(mistakes: Mistakes, plan: Plan, plans: Mapping[str, Plan]) -> None:
    """A source's current flows through every sensor in series with it."""
    most_a, source = plan.high_current_a or plan.current_a or 0.0, plan.table.source
    in_series = [other for other in plans.values() if source and other.table.source == source] or [plan]
    for name, sensor in {other.table.sensor: other.sensor for other in in_series}.items():
        if sensor.max_current and most_a > sensor.max_current * (1 + 1e-9):
            mistakes.error(
                ("channels", plan.name, "self_heating" if plan.high_current_a else "current"),
                f"sends {amperes(most_a)} through {name}, whose max_current is {amperes(sensor.max_current)}",
            )
