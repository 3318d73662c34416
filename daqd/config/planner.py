"""Working out how a channel will be measured with the instruments that it names, or why it cannot be."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from daqd.config.channels import ELSEWHERE, ChannelTable
from daqd.config.instruments import InstrumentSetup
from daqd.config.plan import Plan, amperes, check_cell, currents_of, listed
from daqd.config.resistors import ResistorTable
from daqd.config.sensors import Sensor
from daqd.config.tables import Mistakes
from daqd.metrology.leg import Quantity, Recipe, Reversal
from daqd.scales.scale import ZERO_CELSIUS_K
from daqd.scales.thermocouple import Thermocouple
from daqd_drivers.capabilities import (
    Currents,
    CurrentSource,
    Input,
    RatioMeter,
    ResistanceMeter,
    Scanner,
    Voltmeter,
)


class Planner:
    """Plans one channel, reporting each thing that stands in the way."""

    def __init__(
        self,
        mistakes: Mistakes,
        name: str,
        table: ChannelTable,
        sensor: Sensor,
        instruments: Mapping[str, InstrumentSetup],
        resistors: Mapping[str, ResistorTable],
    ) -> None:
        self._mistakes, self._name, self._table, self._sensor = mistakes, name, table, sensor
        self._instruments, self._resistors = instruments, resistors
        self._setup = instruments[table.instrument]
        self._meter: Any = self._setup.new_driver()
        self._unit = table.scaling.reads if table.scaling else sensor.scale.unit
        self._is_thermocouple = isinstance(sensor.scale, Thermocouple)
        # A diode gives volts too, but only while a current is sent through it, and only one way.
        self._is_diode = (
            self._unit == "V" and not self._is_thermocouple and not table.scaling and bool(table.source)
        )

    def plan(self) -> Plan | None:
        table, scale, errors = self._table, self._sensor.scale, len(self._mistakes.errors)
        quantity = self._quantity() if self._check_signal() else None
        if not quantity:
            return None
        input = self._input("input", table.input, self._meter.inputs, quantity)
        reference_input = self._reference_input(quantity, input)
        reversal = self._reversal(quantity)
        self._check_routes(reversal)
        current_a, high_a = self._currents()
        inside = self._instruments.get(table.stands_in or "")
        if table.stands_in not in (None, ELSEWHERE) and not (inside and inside.is_controller):
            self._error("stands_in", f'must name a temperature controller, or be "{ELSEWHERE}"')
        if table.plateau:
            check_cell(self._mistakes, ("channels", self._name, "plateau"), table.plateau, self._instruments)
        if len(self._mistakes.errors) > errors or input is None:
            return None
        resistor = self._resistors[table.reference.resistor] if table.reference else None
        reference_ohm = resistor.value if resistor else None
        recipe = Recipe(quantity, reversal, reference_ohm, sourced=bool(table.source) and not self._is_diode)
        gain, offset = (table.scaling.gain, table.scaling.offset) if table.scaling else (1.0, 0.0)
        max_signal = max(abs((scale.signal(limit_k) - offset) / gain) for limit_k in scale.limits_k)
        plan = Plan(
            self._name,
            table,
            self._sensor,
            recipe,
            input,
            reference_input,
            current_a,
            high_a,
            max_signal,
            resistor,
            self._setup.table.u_linearity,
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

    def _check_signal(self) -> bool:
        """False if no meter could give what the sensor needs."""
        table, scale = self._table, self._sensor.scale
        if table.self_heating and (self._is_diode or table.scaling):
            self._error("self_heating", "is for a plain resistance thermometer")
        if table.self_heating and table.self_heating.target and "average" in table.model_fields_set:
            self._error("average", "is chosen by daqd when self_heating has a target; leave one of them out")
        if self._is_diode and table.reference:
            self._error("reference", f"{table.sensor} gives a voltage; leave this out")
        if not isinstance(scale, Thermocouple):
            if table.junction:
                self._error("junction", f"{table.sensor} is no thermocouple")
        elif not table.junction:
            self._warn("junction", 'not given, so it is taken to be in ice; say so with junction = "ice"')
        elif (junction_c := table.junction.temperature) and math.isnan(
            scale.junction_v(junction_c + ZERO_CELSIUS_K)
        ):
            self._error("junction", f"{table.sensor} has no emf at {junction_c:g} °C")
        if self._unit == "°C":
            self._error(
                "sensor", f'{table.sensor} is read by eye; it needs no channel, but the step "read_by_eye"'
            )
        elif self._unit not in ("ohm", "V"):
            self._error(
                "scaling",
                f"missing; say how {table.sensor}'s signal follows from volts, as in {{ gain = 1.0 }}",
            )
        return self._unit in ("ohm", "V")

    def _quantity(self) -> Quantity | None:
        table, meter = self._table, self._meter
        if self._unit != "ohm" and not self._is_diode:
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
            return "current" if table.source and not self._is_diode else None
        if commutation.pattern == "none":
            return None
        if self._is_diode and commutation.reverse != "relays":
            self._error("commutation", "a diode conducts only one way, so its current cannot be reversed")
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
        if self._unit != "ohm" and not self._is_diode:
            return None, None
        if table.source and not isinstance(driver, CurrentSource):
            self._error("source", f"{giver} is no current source")
            return None, None
        currents = currents_of(table, self._instruments)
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
                    f"{table.sensor} does not say at which current its calibration holds; give it "
                    'current = "0 mA" for a zero-power calibration, or the certificate\'s current',
                )
        elif not plan.at_calibration_current:
            assert calibrated_a is not None
            assert plan.current_a
            self._warn(
                "current",
                f"{table.sensor}'s calibration holds at {amperes(calibrated_a)}, and readings at "
                f"{amperes(plan.current_a)} cannot be referred to it without self_heating; "
                "they will be suspect",
            )
        elif calibrated_a is not None and plan.current_a is None and self._unit == "ohm":
            self._warn(
                "current",
                f"not stated, so readings cannot be referred to {table.sensor}'s calibration current, "
                f"{amperes(calibrated_a)}; write what {self._setup} is set to",
            )
