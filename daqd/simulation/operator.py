"""Somebody at the simulated bench, who does what a prompt asks and then answers it."""

import asyncio
import math

from daqd.records import Record, State
from daqd.scales.fixed_points import fixed_point
from daqd.scales.scale import ZERO_CELSIUS_K
from daqd.sequences.prompt import Action, Chill, Connect, Immerse, Move, Nucleate, Prompt, ReadByEye
from daqd.sequences.run import Run
from daqd.service import Service
from daqd.simulation.bench import ROOM_C, Bench
from daqd.station_file import StationFile
from daqd_sim.physics.cell import Cell
from daqd_sim.physics.circuit import Terminal
from daqd_sim.physics.furnace import Furnace
from daqd_sim.physics.thermometer import Immersion, Thermometer
from daqd_sim.physics.world import Body


class SimulatedOperator:
    def __init__(self, file: StationFile, bench: Bench) -> None:
        self._file, self._bench = file, bench
        self._room = Furnace(ROOM_C, ripple_k=0.0)
        self._usual_terminals: dict[str, list[Terminal]] = {}

    async def attend(self, service: Service) -> None:
        """Until cancelled."""
        changed = asyncio.Event()

        def hear(record: Record) -> None:
            if isinstance(record, State) and record.topic == "sequence":
                changed.set()

        service.journal.listeners.append(hear)
        while True:
            changed.clear()
            run = service.sequencer.active
            if run and (prompt := run.prompt):
                await service.lab.clock.sleep(self._file.simulation.operator_delay)
                if run.prompt is prompt:
                    run.answer(self._carry_out(run, prompt))
            await changed.wait()

    def _carry_out(self, run: Run, prompt: Prompt) -> str:
        self._bench.world.advance(self._bench.clock.now())
        return "".join(self._do(run, action) or "" for action in prompt.actions) or prompt.example

    def _do(self, run: Run, action: Action) -> str | None:
        bench = self._bench
        match action:
            case Move(channel, cell, furnace):
                furnace = furnace or (cell.furnace if cell else None)
                place: Body = bench.furnaces[furnace].well if furnace else self._room
                self._thermometer(channel).surroundings = (
                    bench.cell_for(cell) if cell and cell.point else place
                )
            case Nucleate(channel):
                if isinstance(place := self._thermometer(channel).surroundings, Cell):
                    place.nucleate()
            case Chill(channel):
                self._thermometer(channel).temperature_c = ROOM_C
            case Immerse(channel, depth_m):
                self._immerse(run, channel, depth_m)
            case Connect(instrument, resistors):
                rig = bench.wires[instrument].emulator.rig
                usual = self._usual_terminals.setdefault(instrument, rig.terminals)
                rig.terminals = [Terminal(input, bench.resistor(name)) for input, name in resistors] or usual
                for plan in self._file.station.channels.values():
                    if plan.table.instrument == instrument and plan.table.source:
                        series = bench.wires[plan.table.source].emulator.rig.series
                        series += [each.part for each in rig.terminals if each.part not in series]
                        for part in series:
                            part.current_a = series[0].current_a
            case ReadByEye(sensor, beside):
                t90_k = self._thermometer(beside).temperature_c + ZERO_CELSIUS_K
                signal = self._file.true_sensors[sensor].scale.signal(t90_k)
                return f"{signal:.3f}" if math.isfinite(signal) else None
        return None

    def _thermometer(self, channel: str) -> Thermometer:
        return self._bench.thermometers[self._file.station.channels[channel].table.sensor]

    def _immerse(self, run: Run, channel: str, depth_m: float) -> None:
        thermometer, cell = self._thermometer(channel), run.lab.channels[channel].watch.cell
        body, head_k = thermometer.surroundings, 0.0
        if cell and cell.point:
            head_k = (fixed_point(cell.point).depth_k_per_m or 0.0) * (depth_m - (cell.depth or 0.0))
        deep_in = body.body if isinstance(body, Immersion) else body
        thermometer.surroundings = self._bench.world.add(Immersion(deep_in, depth_m, head_k, room_c=ROOM_C))
