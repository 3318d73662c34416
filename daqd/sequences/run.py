"""One sequence under way: what its steps are run by, and all that they may use.

A resumed sequence is run again from the top. Each plain step that had finished hands back its checkpointed
output at once, so loops and procedures find their own way to where they were.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Iterable, Iterator
from collections.abc import Set as AbstractSet
from typing import Any

from daqd.acquire.lab import Lab
from daqd.config.channels import Cell
from daqd.records import Payload, Reading
from daqd.scales.scale import in_words
from daqd.sequences.checkpoints import PAUSED, Progress
from daqd.sequences.prompt import Prompt, choice
from daqd.sequences.rtpw import RtpwHistory
from daqd.sequences.safety import Safety
from daqd.sequences.step import OPERATOR_TIMEOUT_S, Compound, Output, Step, StepFailed, Wait
from daqd_drivers.errors import InstrumentError

RESTORE_TIMEOUT_S = 6 * 3600.0


class Run:
    def __init__(
        self,
        lab: Lab,
        progress: Progress,
        rtpw: RtpwHistory,
        safety: Safety,
        interlocked: AbstractSet[str],
        on_change: Callable[[], None],
    ) -> None:
        self.lab, self.clock, self.progress, self.rtpw = lab, lab.clock, progress, rtpw
        self._safety, self._interlocked, self._on_change = safety, interlocked, on_change

        # What the finished steps have established.
        self.setpoints: dict[str, tuple[float, float | None]] = {}
        self.conditions: dict[str, Wait] = {}
        """By channel or instrument: the last wait for a temperature or for stability that still counts."""
        self.plateaus: dict[str, float] = {}
        """By channel: the level of a plateau that was waited for."""
        self.places: dict[str, tuple[Cell | None, str | None]] = {}
        self.measured: dict[str, Output] = {}
        """By channel: its latest measurement."""

        self.doing = self.note = ""
        self.prompt: Prompt | None = None
        self.on_giving_up: Callable[[], Output] = dict
        """What the present step has to show for itself, should its time-out be passed over."""
        self.is_resumed = self.setpoints_in_doubt = self.conditions_in_doubt = bool(progress.finished)
        self._path: list[int] = [0]
        self._answer: asyncio.Future[Any] | None = None
        self._unpaused = asyncio.Event()
        self._unpaused.set()
        self._interruption: asyncio.Timeout | None = None
        self._step: Step | None = None

    @property
    def path(self) -> str:
        return ".".join(map(str, self._path))

    @property
    def paused(self) -> bool:
        return not self._unpaused.is_set()

    def furnace_of(self, channel: str) -> str | None:
        if channel not in self.places:
            return self.lab.station.channels[channel].table.furnace
        cell, furnace = self.places[channel]
        return cell.furnace if cell else furnace

    # What steps use.

    async def do(self, step: Step) -> Output:
        """Run the next step at this level."""
        self._path[-1] += 1
        if isinstance(step, Compound):
            self._path.append(0)
            output = await step.run(self)
            self._path.pop()
            return output
        if self.path not in self.progress.finished:
            self.progress.finish(self.path, await self._through_pauses(step) if step.is_needed(self) else {})
        output = self.progress.finished[self.path]
        step.establish(self, output)
        return output

    async def do_all(self, steps: Iterable[Step]) -> list[Output]:
        return [await self.do(step) for step in steps]

    def once(self, conclude: Callable[[], Output | None]) -> Output:
        """Work out and record a procedure's results, unless that was done before a restart."""
        self._path[-1] += 1
        if self.path not in self.progress.finished:
            self.progress.finish(self.path, conclude() or {})
        return self.progress.finished[self.path]

    def result(self, kind: str, readings: str, content: Payload) -> None:
        origin = {"sequence": self.progress.sequence, "sequence_run": self.progress.number, "step": self.path}
        self.lab.journal.result(kind, readings, origin | content)

    async def command(self, name: str, setpoint_c: float, ramp_k_per_s: float | None) -> None:
        """Until now, the controller may still have been on its way to safety, or led by the operator."""
        self._safety.cancel(name)
        await self.lab.controllers[name].set(setpoint_c, ramp_k_per_s)

    async def until(
        self, channels: list[str], enough: Callable[[Reading], bool], *, alone: bool = False
    ) -> Reading:
        """Offer each temperature that these channels measure from now on, until one is enough."""
        heard: asyncio.Queue[Reading] = asyncio.Queue()
        since_s = self.clock.now()
        self.note = self.note or f"no reading has come from {', '.join(channels)}"
        with contextlib.ExitStack() as stack:
            if alone:
                stack.enter_context(self.pausing(self.sharing_with(channels) - set(channels)))
            for name in channels:
                stack.enter_context(self.lab.channels[name].listening(heard.put_nowait, hurry=True))
            while True:
                reading = await heard.get()
                if reading.t90_c is None:
                    self.note = f"{reading.channel} gives no temperature ({reading.flags})"
                elif reading.samples[0].time_s >= since_s:
                    self.note = f"{reading.channel} reads {in_words(reading.t90_c, '.4f')}"
                    self.note += f", {reading.phase}" if self.lab.channels[reading.channel].watch.cell else ""
                    if enough(reading):
                        return reading

    def sharing_with(self, channels: Iterable[str]) -> set[str]:
        """These channels and all that have an instrument in common with them."""
        plans = self.lab.station.channels
        instruments = {instrument for name in channels for instrument in plans[name].instruments}
        return {name for name, plan in plans.items() if plan.instruments & instruments}

    @contextlib.contextmanager
    def pausing(self, channels: Iterable[str]) -> Iterator[None]:
        """A channel that an interlock watches is never paused."""
        with contextlib.ExitStack() as stack:
            for name in sorted(set(channels) - self._interlocked):
                stack.enter_context(self.lab.channels[name].paused())
            yield

    async def ask(self, prompt: Prompt) -> Any:
        self._answer, self.prompt = asyncio.get_running_loop().create_future(), prompt
        self.note = "the operator has not answered"
        self.lab.journal.event("warning", "prompt", self.progress.sequence, prompt.text)
        self._on_change()
        try:
            return await self._answer
        finally:
            self._answer = self.prompt = None
            self._on_change()

    async def choose(self, text: str, *words: str) -> str:
        """Silence, for as long as an operator is ever waited for, is taken as "abort"."""
        with contextlib.suppress(TimeoutError):
            async with self.clock.timeout(OPERATOR_TIMEOUT_S):
                return str(await self.ask(choice(text, *words)))
        return "abort"

    # What the operator uses.

    def answer(self, text: str) -> None:
        """Raises ValueError if nothing is being asked, or if this is no answer to it."""
        if not self.prompt or not self._answer or self._answer.done():
            raise ValueError("nothing is being asked")
        self._answer.set_result(self.prompt.understand(text))

    def pause(self) -> None:
        """Break off the present step. The controllers stay as they are."""
        self.progress.save(PAUSED, {PAUSED: True})
        self._unpaused.clear()
        self._interrupt()
        self._on_change()

    def resume(self) -> None:
        self.progress.save(PAUSED, {})
        self.setpoints_in_doubt = self.conditions_in_doubt = True
        self._unpaused.set()
        self._on_change()

    def doubt_conditions(self) -> None:
        """A step that relies on them is broken off, to begin again once they have been seen to hold."""
        self.conditions_in_doubt = True
        if self.conditions and self._step and self._step.relies_on_conditions:
            self._interrupt()

    # Running one plain step.

    def _interrupt(self) -> None:
        if self._interruption and not self._interruption.expired():
            self._interruption.reschedule(0)

    async def _through_pauses(self, step: Step) -> Output:
        self._step = step
        while True:
            await self._unpaused.wait()
            try:
                async with asyncio.timeout(None) as self._interruption:
                    await self._look_again(step)
                    return await self._within_time(step)
            except TimeoutError:
                continue
            except InstrumentError as error:
                raise StepFailed(str(error)) from None
            finally:
                self._interruption = None

    async def _within_time(self, step: Step) -> Output:
        while True:
            self._announce(step.label or step.describe())
            if not isinstance(step, Wait):
                return await step.run(self)
            with contextlib.suppress(TimeoutError):
                async with self.clock.timeout(step.timeout):
                    return await step.run(self)
            message, give_up = self._timed_out(step.timeout), self.on_giving_up
            action: str = step.on_timeout
            if action == "ask":
                action = await self.choose(f"{self.doing}: {message}.", "abort", "retry", "continue")
            if action == "abort":
                raise StepFailed(message)
            self.lab.journal.event(
                "warning", "step_timed_out", self.progress.sequence, f"{self.doing}: {message}"
            )
            if action == "continue":
                return give_up() | {"timed_out": True}

    async def _look_again(self, step: Step) -> None:
        """After a restart or a pause, nothing that was once true is taken to be so still."""
        if self.setpoints_in_doubt:
            for name, (setpoint_c, ramp) in self.setpoints.items():
                if name == step.controller_set():  # or a cooling ramp would be heated up again
                    continue
                doing = f"see that {name} is still set to {in_words(setpoint_c)}"
                await self._see_to(doing, RESTORE_TIMEOUT_S, self.command(name, setpoint_c, ramp))
            self.setpoints_in_doubt = False
        if self.conditions_in_doubt and step.relies_on_conditions:
            for wait in self.conditions.values():
                await self.see_to(wait)
            self.conditions_in_doubt = False

    async def see_to(self, wait: Wait) -> None:
        """Make sure of something again. It is no step of the sequence, and leaves no checkpoint."""
        await self._see_to(f"look again: {wait.describe()}", wait.timeout, wait.run(self))

    async def _see_to(self, doing: str, timeout_s: float, work: Awaitable[object]) -> None:
        self._announce(doing)
        try:
            async with self.clock.timeout(timeout_s):
                await work
        except TimeoutError:
            raise StepFailed(self._timed_out(timeout_s)) from None

    def _announce(self, doing: str) -> None:
        self.doing, self.note, self.on_giving_up = doing, "", dict
        self.lab.journal.event("info", "step", self.progress.sequence, f"{self.path}: {doing}")
        self._on_change()

    def _timed_out(self, timeout_s: float) -> str:
        return f"timed out after {spoken(timeout_s)}" + (f"; {self.note}" if self.note else "")


def spoken(duration_s: float) -> str:
    if duration_s < 120:
        return f"{duration_s:.0f} s"
    hours, minutes = divmod(round(duration_s / 60), 60)
    return " ".join(f"{count} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)
