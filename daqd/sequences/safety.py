"""Each controller's policy for each kind of ending: hold, or go to its safe set point. Both are confirmed."""

import asyncio
from collections.abc import Coroutine, Iterable
from typing import Any, Literal, TypeVar

from daqd.acquire.controller import Controller
from daqd.acquire.lab import Lab
from daqd.scales.scale import in_words
from daqd_drivers.errors import InstrumentError

T = TypeVar("T")
Ending = Literal["complete", "abort", "interlock", "stop"]

GOING_SAFE = "policy_begun"
CONFIRM_WITHIN_S = 30.0
"""In real seconds, as the time-outs of links are."""
RETRY_S = 10.0
LONGEST_RETRY_S = 3600.0
"""After refusals, each of which has cost writes to a memory that wears out."""


class Safety:
    def __init__(self, lab: Lab, tasks: asyncio.TaskGroup) -> None:
        self._lab, self._tasks = lab, tasks
        self._orders: dict[str, _Order] = {}
        self._by_hand: dict[str, asyncio.Task[Any]] = {}

    def apply(self, ending: Ending, controllers: Iterable[str], *, in_use: Iterable[str] = ()) -> None:
        """Unless it says otherwise, a controller holds on completion, and goes safe on an abort or an
        interlock. When the service stops it goes safe only if it is `in_use` by a sequence.
        """
        for name in controllers:
            controller, earlier = self._lab.controllers[name], self._orders.get(name)
            unconfirmed = bool(earlier and earlier.safe and not earlier.task.done())
            usual = ending in ("abort", "interlock") or name in in_use
            stated = getattr(controller.setup.table.policy, ending)
            safe = controller.setup.safe_c is not None and (stated == "safe" if stated else usual)
            if unconfirmed and not safe and ending != "stop":
                continue  # going safe is never called off by a later ending
            if safe or unconfirmed or ending != "stop" or stated or name in in_use:
                self.cancel(name)
                self._orders[name] = _Order(controller, self._lab, ending, safe or unconfirmed, self._tasks)

    def make_safe(self, name: str, ending: Ending) -> None:
        """Whatever its policy, if it has a safe set point."""
        if (controller := self._lab.controllers.get(name)) and controller.setup.safe_c is not None:
            self.cancel(name)
            self._orders[name] = _Order(controller, self._lab, ending, True, self._tasks)

    def by_hand(self, name: str, setting: Coroutine[None, None, T]) -> asyncio.Task[T]:
        """Carry out an operator's set point, which may take long, and which any ending overrules."""
        self.cancel(name)
        self._by_hand[name] = task = self._tasks.create_task(setting)
        return task

    def cancel(self, name: str) -> None:
        """The controller is about to be given a new set point."""
        if order := self._orders.pop(name, None):
            order.task.cancel()
        if task := self._by_hand.pop(name, None):
            task.cancel()

    async def settled(self) -> bool:
        """Wait until each order has been confirmed or has raised its alarm. True if all were confirmed."""
        while pending := [order for order in self._orders.values() if not order.judged.is_set()]:
            await pending[0].judged.wait()
        return all(order.task.done() for order in self._orders.values())

    @property
    def unfinished(self) -> list[str]:
        """The controllers that are still being led to a set point, or have not yet confirmed one."""
        tasks = [*((name, order.task) for name, order in self._orders.items()), *self._by_hand.items()]
        return [name for name, task in tasks if not task.done()]

    def give_up(self) -> None:
        for name in self._lab.controllers:
            self.cancel(name)


async def leave_safe(lab: Lab) -> None:
    """Apply the stop policies where there is no service to do so."""
    try:
        async with asyncio.TaskGroup() as tasks:
            safety = Safety(lab, tasks)
            safety.apply("stop", lab.controllers)
            await safety.settled()
            safety.give_up()
    finally:
        await lab.release()


class _Order:
    """Goes on trying, even after its alarm, for as long as the service runs."""

    def __init__(
        self, controller: Controller, lab: Lab, ending: Ending, safe: bool, tasks: asyncio.TaskGroup
    ) -> None:
        self._controller, self._lab, self._ending, self.safe = controller, lab, ending, safe
        self.judged = asyncio.Event()
        self._retry_s = RETRY_S
        if safe:  # by this, a service that starts after a crash knows what was left undone
            lab.journal.event(
                "info", GOING_SAFE, controller.name, f"on {ending}: going to its safe set point"
            )
        self.task = tasks.create_task(self._carry_out())
        self.task.add_done_callback(lambda task: self.judged.set())

    async def _carry_out(self) -> None:
        watchdog = asyncio.get_running_loop().call_later(self._allowed_s(), self._alarm, "it does not answer")
        try:
            while not await self._attempt():
                await self._lab.clock.sleep(self._retry_s)
        finally:
            watchdog.cancel()

    @property
    def _has_time(self) -> bool:
        """For a ramp that daqd would have to make itself, step by step."""
        return self._ending in ("complete", "abort")

    def _allowed_s(self) -> float:
        limits, state = self._controller.setup.table.limits, self._controller.state
        if not (
            self.safe and self._has_time and limits and limits.ramp and limits.safe is not None and state
        ):
            return CONFIRM_WITHIN_S
        from_c = state.setpoint_c if state.temperature_c is None else state.temperature_c
        return CONFIRM_WITHIN_S + 1.2 * abs(from_c - limits.safe) / limits.ramp / self._lab.clock.scale

    async def _attempt(self) -> bool:
        controller, safe_c = self._controller, self._controller.setup.safe_c
        try:
            if self.safe and safe_c is not None:
                await controller.set(safe_c, wait=self._has_time, start=False)
                done = f"its set point is the safe one, {in_words(safe_c)}"
            else:
                done = f"it holds at {in_words((await controller.poll()).setpoint_c)}"
        except InstrumentError as error:
            if error.flag == "refused":
                self._alarm(str(error))
                self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)
            return False
        self._lab.journal.event("info", "policy_confirmed", controller.name, f"on {self._ending}: {done}")
        return True

    def _alarm(self, why: str) -> None:
        if not self.judged.is_set():
            wanted = "GONE TO ITS SAFE SET POINT" if self.safe else "BEEN SEEN TO HOLD"
            message = f"on {self._ending}: HAS NOT {wanted} ({why}); somebody must go and look"
            self._lab.journal.event("alarm", "policy_failed", self._controller.name, message)
            self.judged.set()
