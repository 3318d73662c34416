"""Identifies every instrument and takes one quick reading from each, storing and setting nothing."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NamedTuple

from daqd.acquire.lab import Lab, Transports, real_transport, wire_log_of
from daqd.acquire.sampler import Sampler
from daqd.clock import StationClock
from daqd.config.instruments import InstrumentSetup
from daqd.config.plan import Plan
from daqd.config.station import Station
from daqd.journal import Journal
from daqd.scales.scale import ZERO_CELSIUS_K, in_words
from daqd.store.database import locked
from daqd_drivers.errors import Garbled, InstrumentError, NoReading, Timeout
from daqd_drivers.instrument import turn

ROOM_C = 23.0


class Finding(NamedTuple):
    subject: str
    ok: bool
    text: str


async def roll_call(station: Station, transports: Transports = real_transport) -> list[Finding]:
    # A service that is running must not have its instruments spoken to.
    with (
        locked(station.database) if station.database.exists() else contextlib.nullcontext(),
        wire_log_of(station) as log,
    ):
        lab = Lab(
            station, Journal(StationClock(station.table.time_scale), lambda record: None), transports, log
        )
        try:
            findings = await asyncio.gather(
                *(_identify(lab, setup) for setup in station.instruments.values())
            )
            reads: list[tuple[str, set[str], Callable[[], Awaitable[str]]]] = [
                *((name, {name}, partial(_read_controller, lab, name)) for name in lab.controllers),
                *((name, {name}, partial(_read_barometer, lab, name)) for name in lab.barometers),
                *(
                    (f"channel {p.name}", p.instruments, partial(_read_channel, lab, p))
                    for p in station.channels.values()
                ),
            ]
            return findings + [await _attempt(lab, *read) for read in reads]
        finally:
            await lab.release()


async def _identify(lab: Lab, setup: InstrumentSetup) -> Finding:
    instrument = lab.instruments[setup.name]
    try:
        async with instrument.lock:
            await instrument.connect()
    except InstrumentError as error:
        return Finding(setup.name, False, f"{error}{_advice(setup, error)}")
    assert instrument.identity
    return Finding(setup.name, True, f"{instrument.identity.text} at {setup.table.address}")


def _advice(setup: InstrumentSetup, error: InstrumentError) -> str:
    if not isinstance(error, Timeout | Garbled):
        return ""
    if setup.table.prologix is not None:
        return f"; is it on, and at GPIB address {setup.table.prologix}?"
    if not setup.address.is_serial:
        return f"; is that the address of a {setup.table.driver}, and does it want another terminator?"
    wiring, cause = (
        setup.wiring,
        "it may be off, need a null-modem cable, or" if isinstance(error, Timeout) else "it may",
    )
    speed = f"{wiring.baud} baud, {wiring.framing}"
    return f"; {cause} be another model, or be set to another baud rate or framing than {speed}"


async def _attempt(lab: Lab, subject: str, needs: set[str], read: Callable[[], Awaitable[str]]) -> Finding:
    if missing := sorted(name for name in needs if not lab.instruments[name].connected):
        return Finding(subject, False, f"not read, with no connection to {', '.join(missing)}")
    try:
        return Finding(subject, True, await read())
    except InstrumentError as error:
        return Finding(subject, False, str(error))


async def _read_controller(lab: Lab, name: str) -> str:
    state = await lab.controllers[name].poll()
    if state.alarm or state.temperature_c is None:
        raise NoReading("alarm", state.alarm or "its sensor gives no temperature")
    return f"{in_words(state.temperature_c)}, set point {in_words(state.setpoint_c)}" + (
        "" if state.running else ", stopped"
    )


async def _read_barometer(lab: Lab, name: str) -> str:
    return f"{await lab.barometers[name].read():.0f} Pa"


async def _read_channel(lab: Lab, plan: Plan) -> str:
    sampler, scale = Sampler(plan, lab.instruments, lab.clock), plan.sensor.scale
    async with turn(sampler.instruments):
        leg = await sampler.leg(0, plan.current_a, 0.0, [])
        await sampler.verify()
    junction = plan.table.junction
    junction_c = (ROOM_C if junction.temperature is None else junction.temperature) if junction else None
    measured = f"{leg.value:.8g} {'ohm' if plan.reads_ohms else 'V'}"
    conversion = scale.convert(plan.signal(leg.value, junction_c))
    if conversion.t90_k is None:
        raise NoReading("out_of_range", f"{measured} is far outside the range of {plan.table.sensor}")
    notes = ["unsettled and uncorrected", *leg.flags, *conversion.flags]
    notes += [f"with the junction taken as {ROOM_C:g} °C"] if junction and junction.channel else []
    return f"{measured}, about {in_words(conversion.t90_k - ZERO_CELSIUS_K, '.2f')} ({', '.join(notes)})"
