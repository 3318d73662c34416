"""A furnace or a bath in service. Every set point passes through here, to be limited and read back."""

import contextlib
import math
from collections.abc import Awaitable, Callable
from itertools import pairwise
from typing import TypeVar, cast

from daqd.acquire.presence import Presence
from daqd.journal import Trouble
from daqd.scales.scale import in_words
from daqd_drivers.capabilities import (
    ControllerState,
    CountsRestarts,
    Ramping,
    Startable,
    TemperatureController,
)
from daqd_drivers.errors import Garbled, InstrumentError, LinkError, Refused
from daqd_drivers.instrument import turn

WRITE_ATTEMPTS = 3
HOST_RAMP_PERIOD_S = 60.0
HOST_RAMP_LEAST_STEP_K = 0.5
"""Set-point memory wears out, so a ramp made by the host writes at most once a minute and twice a kelvin."""

_SURPRISE_K = 1.0
_READ_ATTEMPTS = 5

T = TypeVar("T")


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
        self._held_c = math.nan
        """What it was last given. This is short of `commanded_c` while it is led back after a power cut."""
        self._step_due_s = 0.0
        self._unconfirmed = False
        """A step back was cut short by the link, so a set point other than the one held may be daqd's own."""
        self._rate_k_per_s = math.inf
        self._has_own_ramp = self._above_limits = False
        self._may_start = True
        self._seen_restarts = 0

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
        """Read it, and put back what a power cut has undone."""
        async with turn([self._instrument]):
            state = await self._read()
            if self.commanded_c is None:
                self._mind_limits(state.setpoint_c)
                return state
            if self._is_at(state, self._held_c) and state.running:
                if self._held_c != self.commanded_c and self._clock.now() >= self._step_due_s:
                    state = await self._lead_back(self._held_c, self.commanded_c)
            else:
                found = (
                    f"its set point is {in_words(state.setpoint_c)}" if state.running else "it has stopped"
                )
                if self._lost_power(state):
                    self._journal.event("warning", "setpoint_lost", self.name, f"{found} after being away")
                    state = await self._lead_back(self._ramp_start_c(state), self.commanded_c)
                else:
                    # Someone at the panel may know better than we do.
                    self.commanded_c = None
                    self._journal.event("warning", "setpoint_changed", self.name, f"{found}, and not by daqd")
            self._seen_restarts, self._unconfirmed = self._restarts, False
            return state

    def _mind_limits(self, setpoint_c: float) -> None:
        """Only too hot is told: a furnace at rest is often set below the range that it is used in."""
        limits, was = self.setup.table.limits, self._above_limits
        self._above_limits = bool(limits and setpoint_c > limits.max + self._driver.resolution_k)
        if self._above_limits and not was:
            message = f"it is set to {in_words(setpoint_c)}, above its limits ({limits}), and is left so"
            self._journal.event("warning", "setpoint_outside_limits", self.name, message)

    async def set(
        self, setpoint_c: float, ramp_k_per_s: float | None = None, *, wait: bool = True, start: bool = True
    ) -> None:
        """Return once the controller has confirmed this set point. Raises Refused if it will not have it.

        The ramp is the controller's own if it has one. Otherwise it is made here in steps, which takes as
        long as the ramp does; where there is no time to `wait` for that, the set point is written at once.
        Such a ramp ends with Refused if the controller is stopped, or given another set point, on the way.
        Without `start`, one that is stopped takes the set point and stays stopped.
        """
        limits = self.setup.table.limits
        if not limits or not limits.min <= setpoint_c <= limits.max:
            allowed = str(limits) if limits else "none are given"
            raise Refused(f"{self.name}: {in_words(setpoint_c)} is outside its limits ({allowed})")
        rate = min(ramp_k_per_s or math.inf, limits.ramp or math.inf)
        # This comes first since it is here that some drivers learn which unit a rate is in.
        state = await self._persist(self._read)
        self._may_start = start or state.running
        wait = wait and self._may_start
        try:
            self._has_own_ramp = await self._persist(lambda: self._write_ramp(rate))
        except Refused:
            if wait:
                raise
            self._has_own_ramp = False  # which must not keep a furnace from its safe set point
        self._rate_k_per_s = rate
        there = self.commanded_c == setpoint_c and self._is_at(state, setpoint_c) and state.running
        if wait and not there:
            await self._step_towards(self._ramp_start_c(state), setpoint_c)
        state = await self._write(setpoint_c)
        ramp = f" at {rate * 60:g} K/min" if math.isfinite(rate) and (self._has_own_ramp or wait) else ""
        self._journal.event("info", "setpoint", self.name, f"set point {in_words(state.setpoint_c)}{ramp}")

    @property
    def _restarts(self) -> int:
        """For most controllers, any absence may have been a restart."""
        driver = self._driver
        return driver.restarts if isinstance(driver, CountsRestarts) else self._instrument.connections

    def _lost_power(self, state: ControllerState) -> bool:
        if state.alarm:
            return False
        if self._unconfirmed or self._restarts == self._seen_restarts:
            return self._unconfirmed
        # One that has to be started does not come back from a power cut running, unless it says so itself.
        driver = self._driver
        return isinstance(driver, CountsRestarts) or not (isinstance(driver, Startable) and state.running)

    async def _lead_back(self, from_c: float, setpoint_c: float) -> ControllerState:
        """One step a poll, since a furnace that has cooled must not be heated faster than it was allowed."""
        next_c = self._next_step_c(from_c, setpoint_c)
        try:
            self._unconfirmed = True
            state = await self._apply(next_c)
        except Refused as error:
            self.commanded_c = None  # or it would be written again at every poll
            self._journal.event("error", "setpoint_not_restored", self.name, str(error))
            raise
        self._held_c, self._step_due_s = next_c, self._clock.now() + abs(next_c - from_c) / self._rate_k_per_s
        return state

    async def _step_towards(self, from_c: float, setpoint_c: float) -> None:
        while (next_c := self._next_step_c(from_c, setpoint_c)) != setpoint_c:
            await self._write(next_c)
            await self._clock.sleep(abs(next_c - from_c) / self._rate_k_per_s)
            await self._settle()
            if self.commanded_c != next_c:
                raise Refused(f"{self.name}: it was stopped or given another set point during the ramp")
            from_c = next_c

    async def _settle(self) -> None:
        """Look at it now, and wait for it to be led back if it has lost power."""
        while True:
            with contextlib.suppress(LinkError):
                await self.poll()
                if self.commanded_c in (None, self._held_c):
                    return
            await self._clock.sleep(self.setup.table.poll)

    def _ramp_start_c(self, state: ControllerState) -> float:
        limits = self.setup.table.limits
        assert limits
        at_c = state.setpoint_c if state.temperature_c is None else state.temperature_c
        return min(max(at_c, limits.min), limits.max)

    def _next_step_c(self, from_c: float, setpoint_c: float) -> float:
        step_k = max(self._rate_k_per_s * HOST_RAMP_PERIOD_S, HOST_RAMP_LEAST_STEP_K)
        if self._has_own_ramp or abs(setpoint_c - from_c) <= step_k:
            return setpoint_c
        return from_c + math.copysign(step_k, setpoint_c - from_c)

    async def _persist(self, action: Callable[[], Awaitable[T]]) -> T:
        """Keeps trying through failures of the link. The caller sets the deadline."""
        while True:
            with contextlib.suppress(LinkError):
                async with turn([self._instrument]):
                    return await action()

    async def _write_ramp(self, rate_k_per_s: float) -> bool:
        driver, rate = self._driver, rate_k_per_s if math.isfinite(rate_k_per_s) else None
        if not isinstance(driver, Ramping):
            return rate is None
        return await self._confirmed(lambda: driver.write_ramp(rate))

    async def _confirmed(self, action: Callable[[], Awaitable[T]]) -> T:
        """A refusal may be no more than a damaged or stray reply, so it counts only when it comes twice."""
        try:
            with self._instrument.watched():
                return await action()
        except Refused:
            await self._instrument.verify()
        with self._instrument.watched():
            return await action()

    async def _write(self, setpoint_c: float) -> ControllerState:
        async def write() -> ControllerState:
            self.commanded_c = None
            state = await self._apply(setpoint_c)
            self.commanded_c, self._held_c = setpoint_c if self._may_start else None, setpoint_c
            self._seen_restarts, self._unconfirmed = self._restarts, False
            return state

        return await self._persist(write)

    async def _apply(self, setpoint_c: float) -> ControllerState:
        driver, state = self._driver, await self._read()
        for attempt in range(WRITE_ATTEMPTS):
            if self._is_at(state, setpoint_c) and self._runs_if_it_should(state):
                break
            if self._has_own_ramp and math.isfinite(self._rate_k_per_s):  # a power cut may have lost it
                await self._write_ramp(self._rate_k_per_s)
            if not self._is_at(state, setpoint_c):
                await self._confirmed(lambda: driver.write_setpoint(self._settable(setpoint_c)))
            elif isinstance(driver, Startable):
                # Only now, so that it never heats towards a set point that someone else left in it.
                await self._confirmed(driver.start)
                await self._clock.sleep(attempt)  # it may take a moment to show that it runs
            state = await self._read()
        if not self._is_at(state, setpoint_c):
            found = f"it reads {in_words(state.setpoint_c)}"
        elif not self._runs_if_it_should(state):
            found = "it stays stopped, or is not following its set point,"
        else:
            return state
        raise Refused(
            f"{self.name}: {found} after {in_words(setpoint_c)} was written; "
            "is it under remote control, and is that within its own limits?"
        )

    def _runs_if_it_should(self, state: ControllerState) -> bool:
        return state.running or bool(state.alarm) or not self._may_start

    def _settable(self, setpoint_c: float) -> float:
        """The nearest set point that it can hold, without leaving the limits.

        Steps are counted from the one that it holds now, since tenths of a kelvin are not tenths of a °C.
        """
        limits, step_k = self.setup.table.limits, self._driver.resolution_k
        assert limits
        assert self.state
        origin_c = self.state.setpoint_c
        lowest = math.ceil((limits.min - origin_c) / step_k - 1e-4)
        highest = math.floor((limits.max - origin_c) / step_k + 1e-4)
        if lowest > highest:
            raise Refused(f"{self.name}: it sets in steps of {step_k:g} K, and has none within its limits")
        steps = min(max(round((setpoint_c - origin_c) / step_k), lowest), highest)
        return min(max(round(origin_c + steps * step_k, 8), limits.min), limits.max)

    def _is_at(self, state: ControllerState, setpoint_c: float) -> bool:
        return abs(state.setpoint_c - self._settable(setpoint_c)) <= 0.501 * self._driver.resolution_k

    async def _read(self) -> ControllerState:
        """Anything surprising is believed only when it is said twice running."""
        states = [self.state] if self.state else []
        for _ in range(_READ_ATTEMPTS):
            states.append(state := await self._confirmed(self._driver.read_state))
            if _agree(states):
                break
        else:
            with self._instrument.watched():
                raise Garbled(f"its answers disagree: {states[-2]}, then {state}")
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


def _agree(states: list[ControllerState]) -> bool:
    """Whether the last bears out those before it. A program of the controller's own moves the set point."""
    if len(states) < 2:
        return False
    one, other = states[-2:]
    moves_k = [later.setpoint_c - earlier.setpoint_c for earlier, later in pairwise(states[-4:])]
    creeping = len(moves_k) == 3 and any(
        all(0 < sign * move_k <= _SURPRISE_K for move_k in moves_k) for sign in (1, -1)
    )
    if (moves_k[-1] and not creeping) or (one.alarm, one.running) != (other.alarm, other.running):
        return False
    if one.temperature_c is None or other.temperature_c is None:
        return one.temperature_c == other.temperature_c
    return abs(one.temperature_c - other.temperature_c) <= _SURPRISE_K
