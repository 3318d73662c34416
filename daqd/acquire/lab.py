"""A station's instruments and channels, put together and set going."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from functools import partial

from daqd.acquire.barometer import Barometer
from daqd.acquire.channel import Channel
from daqd.acquire.controller import Controller
from daqd.acquire.presence import Presence
from daqd.acquire.sampler import Sampler
from daqd.acquire.watch import Watch
from daqd.config.instruments import InstrumentSetup
from daqd.config.plan import Plan
from daqd.config.station import Station
from daqd.errors import InputError
from daqd.journal import Journal
from daqd.records import Payload
from daqd_drivers.errors import InstrumentError
from daqd_drivers.instrument import Instrument
from daqd_drivers.links.line import Line
from daqd_drivers.links.link import Link
from daqd_drivers.links.prologix import Prologix
from daqd_drivers.links.transport import Transport
from daqd_drivers.wire_log import WireLog, open_wire_log

Transports = Callable[[InstrumentSetup], Transport]


def real_transport(setup: InstrumentSetup) -> Transport:
    return setup.address.transport(setup.wiring, setup.table.visa_library)


@contextlib.contextmanager
def wire_log_of(station: Station) -> Iterator[WireLog | None]:
    with contextlib.ExitStack() as stack:
        path = station.table.wire_log and station.path.parent / station.table.wire_log
        try:
            wire_log = stack.enter_context(open_wire_log(path)) if path else None
        except OSError as error:
            raise InputError(f"{path}: the wire log cannot be written: {error.strerror}") from None
        yield wire_log


class Lab:
    def __init__(
        self,
        station: Station,
        journal: Journal,
        transports: Transports = real_transport,
        wire_log: WireLog | None = None,
    ) -> None:
        self.station, self.journal, self.clock = station, journal, journal.clock
        self._kept: list[contextlib.ExitStack] = []
        self.instruments: dict[str, Instrument] = {}
        links: dict[tuple[str, int], Link] = {}
        for name, setup in station.instruments.items():
            if (endpoint := setup.address.endpoint) not in links:
                links[endpoint] = Link(transports(setup), self.clock, wire_log and partial(wire_log, name))
            adapter = None if setup.table.prologix is None else Prologix(setup.table.prologix)
            line = Line(links[endpoint], setup.wiring, adapter)
            self.instruments[name] = Instrument(name, setup.new_driver(), line, setup.table.serial)

        self._presences = [
            Presence(self.instruments[name], setup, journal) for name, setup in station.instruments.items()
        ]
        self.controllers = {p.setup.name: Controller(p) for p in self._presences if p.setup.is_controller}
        self.barometers = {p.setup.name: Barometer(p) for p in self._presences if p.setup.is_barometer}
        self.channels = {name: self._channel(plan) for name, plan in station.channels.items()}
        for channel in self.channels.values():
            if (junction := channel.plan.table.junction) and junction.channel:
                channel.junction = self.channels[junction.channel]

    def _channel(self, plan: Plan) -> Channel:
        self.journal.state(f"meta/{plan.name}", _meta(plan))
        watch = Watch(plan, self.journal, self.controllers, self.barometers)
        return Channel(plan, Sampler(plan, self.instruments, self.clock), watch, self.journal)

    def keep(self, pauses: contextlib.ExitStack) -> None:
        """Channels paused in this stack stay so for as long as the service runs."""
        self._kept.append(pauses)

    def use_rtpw(self, sensor: str, rtpw_ohm: float, result: Payload | None = None) -> None:
        """Convert with this resistance at the triple point of water from now on."""
        for channel in self.channels.values():
            if channel.plan.table.sensor == sensor:
                channel.converter.use_rtpw(rtpw_ohm, result or {})
                channel.watch.enter(channel.watch.cell)  # or the step would be taken for part of a plateau

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            for parts in (self.controllers, self.barometers, self.channels):
                for part in parts.values():
                    tasks.create_task(part.run())
            await asyncio.Future()

    async def release(self) -> None:
        """Switch the currents off, hand the instruments back and close their ports."""
        await asyncio.gather(*map(self._release, self._presences))

    async def _release(self, presence: Presence) -> None:
        try:
            await presence.instrument.release()
        except InstrumentError as error:
            message = f"could not be left as it should be, so look at it: {error}"
            self.journal.event("error", "not_released", presence.setup.name, message)
        presence.publish()


def _meta(plan: Plan) -> Payload:
    table, recipe = plan.table, plan.recipe
    low_k, high_k = plan.sensor.scale.range_k
    return {
        "channel": plan.name,
        "sensor": table.sensor,
        "sensor_type": plan.sensor.type,
        "sensor_serial": plan.sensor.serial,
        "signal_unit": plan.sensor.scale.unit,
        "min_k": low_k,
        "max_k": high_k,
        "instrument": table.instrument,
        "input": str(plan.input),
        "source": table.source,
        "reference": table.reference.resistor if table.reference else None,
        "reference_ohm": recipe.reference_ohm,
        "current_a": plan.current_a,
        "high_current_a": plan.high_current_a,
        "calibration_current_a": plan.sensor.current,
        "reverses": recipe.reversal,
        "interval_s": table.interval,
    }
