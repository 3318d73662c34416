"""A furnace or a bath in service. Every set point passes through here, to be limited and read back."""

import contextlib
import math
from typing import cast

from daqd.acquire.presence import Presence
from daqd.journal import Trouble
from daqd_drivers.capabilities import ControllerState, Ramping, Startable, TemperatureController
from daqd_drivers.errors import Garbled, InstrumentError, LinkError, Refused
from daqd_drivers.instrument import turn

WRITE_ATTEMPTS = 3
HOST_RAMP_PERIOD_S = 60.0
HOST_RAMP_LEAST_STEP_K = 0.5
"""Set-point memory wears out, so a ramp made by the host writes at most once a minute and twice a kelvin."""

_SURPRISE_K = 1.0


class Controller:
    def __init__(self, presence: Presence) -> None:
        self.name, self.setup = presence.instrument.name, presence.setup
        self._presence, self._instrument, self._journal = presence, presence.instrument, presence.journal
        self._clock = presence.journal.clock
        self._driver = cast(TemperatureController, presence.instrument.driver)
        self.state: ControllerState | None = None
        self._state_s = -math.inf
        self.commanded_c: float | None = None
        """The set point that daqd is keeping it at. None while it is left to itself."""
        self._own_ramp_k_per_s: float | None = None
        self._seen_connections = 0

    @property
    def temperature_c(self) -> float | None:
        """None unless it is recent."""
        recent = self._clock.now() - self._state_s <= 3 * self.setup.table.poll + 10
        return self.state.temperature_c if self.state and recent else None

    async def run(self) -> None:
        trouble = Trouble(self._journal, self.name, "controller_failed", "controller_back")
        while True:
            try:
                await self.poll()
            except LinkError:
                pass  # its presence has told of it
            except InstrumentError as error:
                trouble.occurred(error.flag, str(error))
                self._presence.publish()
            else:
                trouble.ended("answering properly")
            await self._clock.sleep(self.setup.table.poll)

    async def poll(self) -> ControllerState:
        async with turn([self._instrument]):
            state = await self._read()
            reconnected = self._seen_connections != self._instrument.connections
            wanted_c = self.commanded_c
            if wanted_c is not None and not (self._is_at(state, wanted_c) and state.running):
                found = f"its set point is {state.setpoint_c:g} °C" if state.running else "it has stopped"
                if reconnected and not state.alarm:
                    self._journal.event("warning", "setpoint_lost", self.name, f"{found} after being away")
                    state = await self._apply(wanted_c)
                else:
                    # Someone at the panel may know better than we do.
                    self.commanded_c = None
                    self._journal.event("warning", "setpoint_changed", self.name, f"{found}, and not by daqd")
            self._seen_connections = self._instrument.connections
            return state

    async def set(self, setpoint_c: float, ramp_k_per_s: float | None = None, *, wait: bool = True) -> None:
        """Return once the controller has confirmed this set point. Raises Refused if it will not have it.

        The ramp is the controller's own if it has one. Otherwise it is made here in steps, which takes as
        long as the ramp does; where there is no time to `wait` for that, the set point is written at once.
        """
        limits = self.setup.table.limits
        if not limits or not limits.min <= setpoint_c <= limits.max:
            allowed = f"{limits.min:g} to {limits.max:g} °C" if limits else "none are given"
            raise Refused(f"{self.name}: {setpoint_c:g} °C is outside its limits ({allowed})")
        rate = min(ramp_k_per_s or math.inf, limits.ramp or math.inf)
        own_ramp = await self._ramps_itself(rate if math.isfinite(rate) else None)
        if not own_ramp and wait:
            await self._step_towards(setpoint_c, rate)
        state = await self._write(setpoint_c)
        ramp = f" at {rate * 60:g} K/min" if math.isfinite(rate) and (own_ramp or wait) else ""
        self._journal.event("info", "setpoint", self.name, f"set point {state.setpoint_c:g} °C{ramp}")

    async def _ramps_itself(self, rate: float | None) -> bool:
        driver = self._driver
        while isinstance(driver, Ramping):
            with contextlib.suppress(LinkError):
                async with turn([self._instrument]):
                    with self._instrument.watched():
                        able = await driver.write_ramp(rate)
                    self._own_ramp_k_per_s = rate if able else None
                    return able
        return rate is None

    async def _step_towards(self, setpoint_c: float, rate_k_per_s: float) -> None:
        limits = self.setup.table.limits
        assert limits
        while True:
            with contextlib.suppress(LinkError):
                async with turn([self._instrument]):
                    state = await self._read()
                    break
        at_c = state.setpoint_c if state.temperature_c is None else state.temperature_c
        at_c = min(max(at_c, limits.min), limits.max)
        step_k = max(rate_k_per_s * HOST_RAMP_PERIOD_S, HOST_RAMP_LEAST_STEP_K)
        while abs(setpoint_c - at_c) > step_k:
            at_c += math.copysign(step_k, setpoint_c - at_c)
            await self._write(at_c)
            await self._clock.sleep(step_k / rate_k_per_s)

    async def _write(self, setpoint_c: float) -> ControllerState:
        """Keeps trying through failures of the link. The caller sets the deadline."""
        self.commanded_c = None
        while True:
            with contextlib.suppress(LinkError):
                async with turn([self._instrument]):
                    state = await self._apply(setpoint_c)
                    self.commanded_c, self._seen_connections = setpoint_c, self._instrument.connections
                    return state

    async def _apply(self, setpoint_c: float) -> ControllerState:
        state = await self._read()
        for _ in range(WRITE_ATTEMPTS):
            if self._is_at(state, setpoint_c) and (state.running or state.alarm):
                return state
            with self._instrument.watched():
                if not self._is_at(state, setpoint_c):
                    if self._own_ramp_k_per_s:  # a power cut may have lost it
                        await cast(Ramping, self._driver).write_ramp(self._own_ramp_k_per_s)
                    await self._driver.write_setpoint(self._settable(setpoint_c))
                elif isinstance(self._driver, Startable):
                    # Only now, so that it never heats towards a set point that someone else left in it.
                    await self._driver.start()
            state = await self._read()
        if self._is_at(state, setpoint_c) and (state.running or state.alarm):
            return state
        found = "it stays stopped" if self._is_at(state, setpoint_c) else f"it reads {state.setpoint_c:g} °C"
        raise Refused(
            f"{self.name}: {found} after {setpoint_c:g} °C was written; "
            "is it under remote control, and is that within its own limits?"
        )

    def _settable(self, setpoint_c: float) -> float:
        """The nearest set point that it can hold, without leaving the limits."""
        limits, step_k = self.setup.table.limits, self._driver.resolution_k
        assert limits
        lowest, highest = math.ceil(limits.min / step_k - 1e-6), math.floor(limits.max / step_k + 1e-6)
        return round(min(max(round(setpoint_c / step_k), lowest), highest) * step_k, 9)

    def _is_at(self, state: ControllerState, setpoint_c: float) -> bool:
        return abs(state.setpoint_c - self._settable(setpoint_c)) <= 0.501 * self._driver.resolution_k

    async def _read(self) -> ControllerState:
        """Anything surprising is believed only when it is said twice running."""
        with self._instrument.watched():
            earlier, state = self.state, await self._driver.read_state()
            for _ in range(3):
                if earlier and _agree(earlier, state):
                    break
                earlier, state = state, await self._driver.read_state()
            else:
                raise Garbled(f"its answers disagree: {earlier}, then {state}")
        await self._instrument.verify()
        if state.alarm != (self.state.alarm if self.state else None):
            if state.alarm:
                self._journal.event("alarm", "controller_alarm", self.name, state.alarm)
            else:
                self._journal.event("info", "controller_alarm_ended", self.name, "its alarm has ended")
        self.state, self._state_s = state, self._clock.now()
        self._presence.publish(
            {
                "temperature_c": state.temperature_c,
                "setpoint_c": state.setpoint_c,
                "running": int(state.running),
                "alarm": state.alarm,
                "alarm_code": int(bool(state.alarm)),
            }
        )
        return state


def _agree(one: ControllerState, other: ControllerState) -> bool:
    if (one.setpoint_c, one.alarm, one.running) != (other.setpoint_c, other.alarm, other.running):
        return False
    if one.temperature_c is None or other.temperature_c is None:
        return one.temperature_c == other.temperature_c
    return abs(one.temperature_c - other.temperature_c) <= _SURPRISE_K
