"""Takes a station through a sequence."""

import asyncio
import contextlib
from collections.abc import Callable

from daqd.acquire.lab import Lab
from daqd.records import Payload, Reading
from daqd.sequences.sequence import Sequence
from daqd.sequences.step import Step, StepFailed, Wait
from daqd_drivers.errors import InstrumentError

_CODES = {"idle": 0, "running": 1, "done": 2, "failed": 3, "stopped": 4}


class Run:
    def __init__(self, lab: Lab, sequence: Sequence) -> None:
        self.lab, self._sequence, self._journal = lab, sequence, lab.journal
        self.state, self.note, self.message = "idle", "", ""
        self._number = 0
        self._driven: set[str] = set()

    async def execute(self) -> None:
        try:
            for self._number, step in enumerate(self._sequence.steps, 1):  # noqa: B020
                self.note = ""
                self._publish("running", step.label or step.describe())
                await self._do(step)
        except (StepFailed, InstrumentError) as error:
            self._publish("failed", f"step {self._number}: {error}")
            await self._make_safe()
        except asyncio.CancelledError:
            self._publish("stopped", "stopped")
            await self._make_safe()
            raise
        else:
            self._publish("done", "done")

    async def _do(self, step: Step) -> None:
        if not isinstance(step, Wait):
            return await step.run(self)
        try:
            async with self.lab.clock.timeout(step.timeout):
                await step.run(self)
        except TimeoutError:
            if step.on_timeout == "abort":
                raise StepFailed(f"{step.describe()}: timed out") from None

    async def _make_safe(self) -> None:
        for name in self._driven:
            controller = self.lab.controllers[name]
            if (limits := controller.setup.table.limits) and limits.safe is not None:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(20):
                        await controller.set(limits.safe, wait=False)

    async def drive(self, name: str, setpoint_c: float, ramp: float | None) -> None:
        self._driven.add(name)
        await self.lab.controllers[name].set(setpoint_c, ramp)

    async def until(self, channel: str, enough: Callable[[Reading], bool]) -> None:
        heard: asyncio.Queue[Reading] = asyncio.Queue()
        with self.lab.channels[channel].listening(heard.put_nowait, hurry=True):
            while (reading := await heard.get()).t90_c is None or not enough(reading):
                pass

    def progress(self, note: str) -> None:
        self.note = note

    def result(self, kind: str, readings: str, content: Payload) -> None:
        self._journal.result(
            kind, readings, {"sequence": self._sequence.name, "step": str(self._number)} | content
        )

    def _publish(self, state: str, message: str) -> None:
        self.state, self.message = state, message
        self._journal.event("error" if state == "failed" else "info", "step", self._sequence.name, message)
        self._journal.state(
            "sequence", {"sequence": self._sequence.name, "state": state, "state_code": _CODES[state]}
        )
