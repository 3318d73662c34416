"""Builds a simulated bench from a station file. No other part of the service knows of the simulator."""

import asyncio
import contextlib
import math
import random
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass

from daqd.config.channels import Cell as CellTable
from daqd.config.instruments import InstrumentSetup
from daqd.config.plan import Plan
from daqd.config.simulation import SimCell, SimFurnace, SimLeads, SimResistor, SimSensor
from daqd.errors import InputError
from daqd.scales.fixed_points import fixed_point
from daqd.scales.scale import ZERO_CELSIUS_K, Scale
from daqd.scales.thermocouple import Thermocouple
from daqd.sequences.steps.operator import Place
from daqd.station_file import StationFile
from daqd_drivers.clock import Clock
from daqd_drivers.errors import Disconnected
from daqd_drivers.links.transport import PushedTransport, Transport
from daqd_sim import emulator as emulators
from daqd_sim.bus import MultiDrop, PrologixAdapter
from daqd_sim.emulator import Rig
from daqd_sim.faults import Fault
from daqd_sim.physics.cell import ANY_SUBSTANCE, SUBSTANCES, Cell
from daqd_sim.physics.circuit import Input, Part, Resistor, Terminal
from daqd_sim.physics.furnace import Furnace
from daqd_sim.physics.thermometer import Thermometer
from daqd_sim.physics.world import Body, World
from daqd_sim.ports import LOOPBACK, serve_pty, serve_tcp
from daqd_sim.wire import Device, Wire

ROOM_C = 23.0
_PLATINUM_PER_K = 0.0039885


class Bench:
    """`thermometers`, `cells` and `furnaces` hold the hidden truth."""

    def __init__(self, file: StationFile, clock: Clock, seed: int | None = None) -> None:
        self._file, self._station, self._sim = file, file.station, file.simulation
        self._seed = self._sim.seed if seed is None else seed
        self.clock, self.world = clock, World()
        self.furnaces = {name: self._furnace(name) for name in (*self._controllers, *self._sim.furnaces)}
        self.cells = {name: self._cell(table) for name, table in self._sim.cells.items()}
        by_sequence = [
            [step for step in each.leaves() if isinstance(step, Place)] for each in file.sequences.values()
        ]
        places = [step for its in by_sequence for step in its]
        # A thermometer starts where a sequence takes it to be without asking, or else in the room.
        firsts = [{step.channel: step for step in reversed(its)} for its in reversed(by_sequence)]
        self._first_places = {name: step for its in firsts for name, step in its.items() if not step.ask}
        moved = {step.channel for step in places} - self._first_places.keys()
        junctions = (plan.table.junction for plan in self._station.channels.values())
        self._in_the_room = moved | {junction.channel for junction in junctions if junction}
        for step in places:  # a cell is in its furnace before anybody puts anything in it
            if step.cell and step.cell.point:
                self.cell_for(step.cell)
        self.thermometers: dict[str, Thermometer] = {}
        self._parts: dict[tuple[str, str], Part] = {}

        rigs = {name: self._rig(setup) for name, setup in self._station.instruments.items()}
        for plan in self._station.channels.values():
            self._wire_up(plan, rigs)
        self.wires = {name: Wire(self._emulator(name, rig), clock) for name, rig in rigs.items()}
        self._devices = {
            setup.address.endpoint: self._device(setup) for setup in self._station.instruments.values()
        }

    def transport(self, setup: InstrumentSetup) -> Transport:
        """A link in memory, which carries the same bytes as a real one."""
        return _MemoryTransport(self._devices[setup.address.endpoint])

    @contextlib.asynccontextmanager
    async def serve(self) -> AsyncIterator[dict[str, str]]:
        """Put each instrument on a pty or a loopback port, and give the addresses, of the kinds they had."""
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self.close)
            served: dict[tuple[str, int], str] = {}
            for setup in self._station.instruments.values():
                address, device = setup.address, self._devices[setup.address.endpoint]
                if address.endpoint in served:
                    continue
                if address.is_serial:
                    path = stack.enter_context(serve_pty(device))
                    served[address.endpoint] = path if address.kind == "serial" else f"ASRL{path}::INSTR"
                else:
                    port = await stack.enter_async_context(serve_tcp(device))
                    form = "tcp://{}:{}" if address.kind == "tcp" else "TCPIP::{}::{}::SOCKET"
                    served[address.endpoint] = form.format(LOOPBACK, port)
            yield {name: served[setup.address.endpoint] for name, setup in self._station.instruments.items()}

    def close(self) -> None:
        for wire in self.wires.values():
            wire.close()

    def _rng(self, name: str) -> random.Random:
        """One stream for each thing, so that adding another does not change it."""
        return random.Random(f"{self._seed}/{name}")

    @property
    def _controllers(self) -> dict[str, InstrumentSetup]:
        return {name: setup for name, setup in self._station.instruments.items() if setup.is_controller}

    def _furnace(self, name: str) -> Furnace:
        table, start_c = self._sim.furnaces.get(name, SimFurnace()), ROOM_C
        if name in self._controllers and (limits := self._controllers[name].table.limits):
            start_c = min(max(ROOM_C if limits.safe is None else limits.safe, limits.min), limits.max)
        furnace = Furnace(
            start_c if table.temperature is None else table.temperature,
            lag_s=table.lag,
            overshoot=table.overshoot,
            ripple_k=table.ripple,
            ripple_period_s=table.ripple_period,
            drift_k_per_s=table.drift,
            heating_k_per_s=table.heating,
            cooling_k_per_s=table.cooling,
            offset_k=table.offset,
        )
        return self.world.add(furnace)

    def _cell(self, table: SimCell) -> Cell:
        point, substance = fixed_point(table.point), SUBSTANCES.get(table.point, ANY_SUBSTANCE)
        fraction = table.liquid_fraction
        if table.furnace:
            surroundings = self.furnaces[table.furnace].well
        else:  # somebody keeps it on its plateau
            surroundings = self.world.add(Furnace(point.t90_c - 0.005, ripple_k=0.0))
            fraction = 0.7 if fraction is None else fraction
        head_k = 0.0 if point.secondary else point.offset_k(table.depth, table.pressure or self._sim.pressure)
        supercool_k = substance.supercool_k if table.supercool is None else table.supercool
        cell = Cell(
            surroundings,
            point.t90_c,
            latent_k=substance.latent_k,
            supercool_k=supercool_k if table.nucleates else math.inf,
            impurity_k=table.impurity,
            head_k=head_k,
            lag_s=table.lag,
            liquid_fraction=fraction,
        )
        return self.world.add(cell)

    def cell_for(self, table: CellTable) -> Cell:
        """The cell that the station means, which is made up if `[sim]` does not describe it."""
        assert table.point
        point_c = fixed_point(table.point).t90_c
        able = [
            name
            for name, setup in self._controllers.items()
            if not (limits := setup.table.limits) or limits.min < point_c < limits.max
        ]
        furnace = table.furnace or (able[0] if len(able) == 1 and table.point != "H2O" else None)
        for name, described in self._sim.cells.items():
            if described.point == table.point and table.furnace in (None, described.furnace):
                return self.cells[name]
        name = f"{table.point} in {furnace}"
        if name not in self.cells:
            self.cells[name] = self._cell(
                SimCell.model_construct(
                    point=table.point, furnace=furnace, depth=table.depth or 0.0, pressure=table.pressure
                )
            )
        return self.cells[name]

    def _place(self, plan: Plan, table: SimSensor, scale: Scale) -> Body:
        if table.place:
            return self.cells.get(table.place) or self.furnaces[table.place].well
        # A sequence that says where it is, without asking anybody to put it there, is taken at its word.
        said = self._first_places.get(plan.name)
        cell, furnace = (said.cell, said.controller) if said else (plan.table.plateau, plan.table.furnace)
        if cell and cell.point:
            return self.cell_for(cell)
        if furnace in self.furnaces:
            return self.furnaces[furnace].well
        low_c, high_c = (limit_k - ZERO_CELSIUS_K for limit_k in scale.range_k)
        for name in () if plan.table.furnace or plan.name in self._in_the_room else self._controllers:
            if low_c <= self.furnaces[name].temperature_c <= high_c:
                return self.furnaces[name].well
        return self.world.add(
            Furnace(ROOM_C if low_c < ROOM_C < high_c else (low_c + high_c) / 2, ripple_k=0.0)
        )

    def _sensor(self, plan: Plan) -> Part:
        name = plan.table.sensor
        if ("sensor", name) not in self._parts:
            table, sensor = self._sim.sensors.get(name, SimSensor()), self._file.true_sensors[name]
            # A calibration at 1 mA already takes in the heating of 1 mA.
            heating_k = table.self_heating if sensor.scale.unit == "ohm" else 0.0
            calibrated_a = plan.current_a if sensor.current is None else sensor.current
            curve = _true_curve(sensor.scale, heating_k * ((calibrated_a or 0.0) / 1e-3) ** 2)
            place = self._place(plan, table, sensor.scale)
            self.thermometers[name] = self.world.add(
                Thermometer(self.world, place, curve, table.lag, heating_k, table.strain * _PLATINUM_PER_K)
            )
            element = _AtTheTerminals(self.thermometers, name, plan, sensor.scale, self._station.channels)
            plain = not (plan.table.scaling or plan.table.junction)
            part = Part(name, self.thermometers[name] if plain else element, not plan.reads_ohms, table.lead)
            self._parts["sensor", name] = part
        return self._parts["sensor", name]

    def resistor(self, name: str) -> Part:
        table = self._sim.resistors.get(name, SimResistor())
        part = Part(name, Resistor(table.value or self._station.resistors[name].value), lead_ohm=table.lead)
        return self._parts.setdefault(("resistor", name), part)

    def _rig(self, setup: InstrumentSetup) -> Rig:
        sim = self._sim
        rig = Rig(
            self.world, self._rng(setup.name), setup.table.model_dump(), noise=sim.noise, jitter=sim.jitter
        )
        rig.furnace, rig.pressure_pa = self.furnaces.get(setup.name, rig.furnace), sim.pressure
        rig.flicker = sim.flicker
        rig.faults = [
            Fault(f.kind, f.at, f.duration, f.sensor) for f in sim.faults if f.instrument == setup.name
        ]
        return rig

    def _wire_up(self, plan: Plan, rigs: dict[str, Rig]) -> None:
        table, rig = plan.table, rigs[plan.table.instrument]

        def connect(input: Input, part: Part, leads: SimLeads, route: list[Input], sign: int = 1) -> None:
            rng = self._rng(f"emf/{part.name}")
            emf_v = rng.uniform(-3e-6, 3e-6) if leads.emf is None else leads.emf
            drift = rng.uniform(-1e-10, 1e-10) if leads.emf_drift is None else leads.emf_drift
            if part.generates and leads.emf is None:  # a thermocouple's leads are chosen to have next to none
                emf_v, drift = emf_v / 100, leads.emf_drift or 0.0
            terminal = Terminal(input, part, emf_v, drift, route=frozenset(route))
            terminal.relays = rigs[table.scanner].relays if table.scanner and route else None
            difference_ohm = (isinstance(leads, SimSensor) and leads.lead_difference) or 0.0
            terminal.lead_difference_ohm = difference_ohm * (sign if plan.recipe.reversal == "leads" else 1)
            terminal.polarity = sign if plan.recipe.reversal == "relays" else 1
            if terminal not in rig.terminals:
                rig.terminals.append(terminal)
            if table.source and part not in rigs[table.source].series:
                rigs[table.source].series.append(part)

        sensor, leads = self._sensor(plan), self._sim.sensors.get(table.sensor, SimSensor())
        connect(plan.input, sensor, leads, table.route)
        if plan.commutation.route:
            connect(plan.input, sensor, leads, plan.commutation.route, -1)
        if table.reference and plan.reference_input is not None:
            name = table.reference.resistor
            its_leads = self._sim.resistors.get(name, SimResistor())
            connect(plan.reference_input, self.resistor(name), its_leads, table.reference.route)

    def _emulator(self, name: str, rig: Rig) -> emulators.Emulator:
        driver = self._station.instruments[name].table.driver
        if not (emulator := emulators.load(driver)):
            raise InputError(
                f"{self._station.path}: instruments.{name}: no emulator is installed for {driver}"
            )
        return emulator(rig)

    def _device(self, setup: InstrumentSetup) -> Device:
        together = [
            each
            for each in self._station.instruments.values()
            if each.address.endpoint == setup.address.endpoint
        ]
        if setup.table.prologix is not None:
            return PrologixAdapter({each.table.prologix or 0: self.wires[each.name] for each in together})
        return (
            MultiDrop([self.wires[each.name] for each in together])
            if together[1:]
            else self.wires[setup.name]
        )


def _true_curve(scale: Scale, calibrated_heating_k: float) -> Callable[[float], float]:
    """Beyond the limits of its scale, a thermometer goes on in a straight line."""
    offset_k, (low_k, high_k) = ZERO_CELSIUS_K - calibrated_heating_k, scale.limits_k

    def curve(element_c: float) -> float:
        t90_k = element_c + offset_k
        if low_k <= t90_k <= high_k:
            return scale.signal(t90_k)
        end_k = low_k if t90_k < low_k else high_k
        signal = scale.signal(end_k) + scale.sensitivity(end_k) * (t90_k - end_k)
        return signal if signal > 0 or scale.unit == "V" else math.nan

    return curve


@dataclass
class _AtTheTerminals:
    """A sensor's signal less its reference junction's, and through the transducer that the channel scales."""

    thermometers: dict[str, Thermometer]
    name: str
    plan: Plan
    true_scale: Scale
    plans: dict[str, Plan]

    def signal(self, time_s: float) -> float:
        signal, junction, scaling = (
            self.thermometers[self.name].signal(time_s),
            self.plan.table.junction,
            self.plan.table.scaling,
        )
        if junction and isinstance(self.true_scale, Thermocouple):
            junction_c = junction.temperature
            if junction_c is None:
                junction_c = self.thermometers[self.plans[junction.channel or ""].table.sensor].zero_power_c(
                    time_s
                )
            signal -= self.true_scale.junction_v(junction_c + ZERO_CELSIUS_K)
        return (signal - scaling.offset) / scaling.gain if scaling else signal

    def carry(self, time_s: float, current_a: float) -> None:
        self.thermometers[self.name].carry(time_s, current_a)


class _MemoryTransport(PushedTransport):
    def __init__(self, device: Device) -> None:
        super().__init__()
        self._device = device

    async def open(self) -> None:
        await asyncio.sleep(0)
        if not self._device.attach(self):
            raise Disconnected("it is unplugged")
        self.lost(None)

    async def close(self) -> None:
        self._device.detach(self)
        self.lost("it is not open")

    async def send(self, data: bytes) -> None:
        self.require_open()
        self._device.feed(data)

    def deliver(self, data: bytes) -> None:
        self.arrived(data)

    def hang_up(self) -> None:
        self.lost("the other end closed the connection")
