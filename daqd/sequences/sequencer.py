"""Starts, resumes and ends a station's sequences, one at a time, and sees each ending through."""

import asyncio
import contextlib
import logging
from collections.abc import Collection

from daqd.acquire.lab import Lab
from daqd.records import Event, Payload, Record, known
from daqd.sequences.checkpoints import PAUSED, REWIRED, Progress, unfinished
from daqd.sequences.interlocks import Interlocks
from daqd.sequences.past import Past
from daqd.sequences.rtpw import RtpwHistory
from daqd.sequences.run import Run, spoken
from daqd.sequences.safety import Ending, Safety
from daqd.sequences.sequence import Sequence
from daqd.sequences.step import StepFailed

STATE_CODES = {
    state: code
    for code, state in enumerate(
        ("idle", "running", "done", "failed", "stopped", "paused", "prompting", "aborted", "interlocked")
    )
}
_ENDINGS: dict[str, Ending] = {
    "done": "complete",
    "failed": "abort",
    "aborted": "abort",
    "interlocked": "interlock",
}

logger = logging.getLogger(__name__)


class NotNow(Exception):
    """The station is in no state for what was asked. The message says why."""


class Sequencer:
    def __init__(
        self,
        lab: Lab,
        sequences: dict[str, Sequence],
        past: Past,
        tasks: asyncio.TaskGroup,
        former: Interlocks | None = None,
    ) -> None:
        self._lab, self._journal, self._tasks = lab, lab.journal, tasks
        self.sequences = sequences
        self.safety = Safety(lab, tasks)
        self.interlocks = Interlocks(lab, self._interlock, former)
        self._rtpw = RtpwHistory(lab, past.rtpw_results)
        self._number = past.checkpoints[0].sequence_run if past.checkpoints else 0
        self._unfinished, self._past = unfinished(lab.journal, past.checkpoints), past
        self.run: Run | None = None
        """The one under way, or else the last."""
        self._task: asyncio.Task[None] | None = None
        self._outcome, self.message = "idle", ""
        self._journal.listeners.append(self._hear)
        self._rewired = self._stop_rewired_channels()
        for name in past.not_yet_safe:
            self.safety.make_safe(name, "abort")
        self._publish()

    @property
    def active(self) -> Run | None:
        return self.run if self._outcome == "running" else None

    @property
    def state(self) -> str:
        run = self.active
        return "paused" if run and run.paused else "prompting" if run and run.prompt else self._outcome

    @property
    def busy(self) -> str | None:
        """What would be broken off if the station were started afresh now."""
        if run := self.active:
            return f"{run.progress.sequence} is under way"
        return next((f"{name} is still being given its set point" for name in self.safety.unfinished), None)

    def offer(self, sequences: dict[str, Sequence]) -> None:
        """These are the station's sequences from now on. One that is under way must be among them."""
        self.sequences = sequences
        if self.run and self.run.progress.sequence not in sequences:
            self.run = None

    def status(self) -> Payload:
        state: Payload = {
            "state": self.state,
            "state_code": STATE_CODES[self.state],
            "message": self.message or None,
        }
        if run := self.run:
            state |= {
                "sequence": run.progress.sequence,
                "sequence_run": run.progress.number,
                "step": run.path,
                "step_number": int(run.path.partition(".")[0]),
                "step_count": len(self.sequences[run.progress.sequence].steps),
                "doing": run.doing if self.active else None,
                "prompt": run.prompt.text if run.prompt and self.active else None,
            }
        return known(state)

    def take_up(self, name: str | None = None, *, afresh: bool = False) -> None:
        """When the service starts: go on with what was interrupted, or else start what is named."""
        progress = self._unfinished
        if not progress or afresh or name not in (None, progress.sequence):
            if name:
                self.start(name)
            elif progress:
                self._abandon("it was to be started afresh")
            return
        sequence = self.sequences.get(progress.sequence)
        if not sequence or sequence.digest != progress.digest:
            # It is left unfinished, so that putting the file back as it was lets it go on.
            self._outcome = "failed"
            self.message = (
                f"{progress.sequence} was interrupted, and it or a sensor has been changed since, "
                "so it cannot go on; undo the change and restart the service, "
                "or use daqd ctl to start it afresh or abort it"
            )
            self._journal.event("error", "resume_refused", progress.sequence, self.message)
            self.safety.apply("abort", filter(self._lab.controllers.__contains__, progress.controllers))
            self._publish()
            return
        self._unfinished = None
        self._launch(sequence, progress, resuming=True)

    def start(self, name: str) -> None:
        if self._task and not self._task.done():
            raise NotNow(
                f"{self.run.progress.sequence if self.run else 'a sequence'} is under way; abort it first"
            )
        sequence = self.sequences[name]
        for reason in self.interlocks.tripped.values():
            raise NotNow(f"an interlock is tripped: {reason}")
        for controller in (self._lab.controllers[each] for each in sequence.controllers):
            if controller.state and controller.state.alarm:
                raise NotNow(f"{controller.name} reports {controller.state.alarm}")
        self._abandon(f"{name} was started", keeping=sequence.controllers)
        for channel in self._lab.channels.values():  # an earlier sequence's cell may be long gone
            if channel.watch.cell != channel.plan.table.plateau:
                channel.watch.enter(channel.plan.table.plateau)
        self._number += 1
        progress = Progress(self._journal, self._number, name, sequence.digest, sequence.controllers)
        progress.begin()
        self._launch(sequence, progress, resuming=False)

    def abort(self, why: str) -> None:
        if self.active:
            self._end("aborted", why)
        elif self._unfinished:
            self._abandon(why)
            self._outcome, self.message = "aborted", why
            self._publish()
        else:
            raise NotNow("no sequence is under way")

    async def finished(self) -> None:
        """Wait for the sequence to end, and for its controllers to be as its ending asks."""
        if self._task:
            await asyncio.wait([self._task])
        await self.safety.settled()

    async def stop(self, handed_over: Collection[str] = ()) -> bool:
        """The service is stopping, and a sequence is left to resume. False if a policy is not confirmed.

        No policy is due for the controllers that are `handed_over` to a service that starts at once.
        """
        in_use = self.active.progress.controllers if self.active else []
        if self.active:
            self._end("stopped", "the service has stopped; the sequence goes on when it starts again")
        left = [name for name in self._lab.controllers if name not in handed_over]
        self.safety.apply("stop", left, in_use=in_use)
        try:
            return await self.safety.settled()
        finally:
            self.safety.give_up()

    def _stop_rewired_channels(self) -> contextlib.ExitStack:
        """A resistor on a thermometer's input would read as a perfectly plausible temperature."""
        stack = contextlib.ExitStack()
        rewired = self._unfinished.partial.get(REWIRED, {}) if self._unfinished else {}
        for instrument, names in rewired.items():
            for name in self._lab.channels.keys() & names:
                stack.enter_context(self._lab.channels[name].paused())
            message = "its channels stay stopped, as resistors may be on their inputs"
            self._journal.event("warning", "channels_stopped", instrument, message)
        return stack

    def _abandon(self, why: str, keeping: list[str] | None = None) -> None:
        if progress := self._unfinished:
            self._unfinished = None
            progress.end("aborted")
            self._journal.event(
                "warning", "sequence_abandoned", progress.sequence, f"will not be resumed: {why}"
            )
            left = [name for name in progress.controllers if name in self._lab.controllers]
            self.safety.apply("abort", [name for name in left if name not in (keeping or [])])

    def _launch(self, sequence: Sequence, progress: Progress, *, resuming: bool) -> None:
        self.run = Run(self._lab, progress, self._rtpw, self.safety, self.interlocks.channels, self._publish)
        self._outcome, self.message = "running", ""
        if not resuming:
            self._journal.event("info", "sequence_started", sequence.name, "started")
        self._task = self._tasks.create_task(self._execute(sequence, self.run, resuming))

    async def _execute(self, sequence: Sequence, run: Run, resuming: bool) -> None:
        try:
            if resuming:
                if not await self._may_resume(sequence, run):
                    return self._end("aborted", "not resumed after the interruption")
                self._rewired.close()  # the replay stops them again before anything else has a turn
            await run.do_all(sequence.steps)
        except StepFailed as failure:
            self._end("failed", f"step {run.path} ({run.doing}): {failure}")
        except Exception as error:  # the controllers must be seen to, whatever has gone wrong
            logger.exception("unexpected failure; please report it")
            self._end("failed", f"step {run.path} ({run.doing}): {error!r}")
        else:
            self._end("done", "")

    async def _may_resume(self, sequence: Sequence, run: Run) -> bool:
        how: str = sequence.table.resume
        silent_s, restored, began_s = self._past.silent_s, self._past.restored, self._lab.clock.now()
        paused = run.progress.partial.get(PAUSED)
        if how == "ask" or (
            how != "abort" and (restored or paused or silent_s > sequence.table.resume_within)
        ):
            question = f"{sequence.name} was interrupted {spoken(silent_s)} ago."
            if paused:
                question += " It had been paused."
            if restored:
                question += " That is by a backup: it may since have got further, or been aborted."
            how = await run.choose(question, "continue", "repeat", "abort")
        if how != "abort":
            if paused:
                run.progress.save(PAUSED, {})
            resumed = f"resumed after {spoken(silent_s + self._lab.clock.now() - began_s)}"
            self._journal.event("info", "sequence_resumed", sequence.name, resumed)
        if how == "repeat":
            run.progress.partial.clear()
        return how != "abort"

    def _end(self, state: str, message: str) -> None:
        """Takes effect at once, even on a sequence that has not yet had its first turn."""
        if not (run := self.active):
            return
        if self._task and self._task is not asyncio.current_task():
            self._task.cancel()
        self._outcome, self.message = state, message
        if state in _ENDINGS:
            run.progress.end(state)
            self.safety.apply(_ENDINGS[state], run.progress.controllers)
        good = state in ("done", "stopped")
        self._journal.event(
            "info" if good else "error", f"sequence_{state}", run.progress.sequence, message or state
        )
        self._publish()

    def _interlock(self, reason: str, controllers: list[str]) -> None:
        self._end("interlocked", reason)
        self.safety.apply("interlock", controllers)

    def _hear(self, record: Record) -> None:
        """A sequence cannot go on with a controller that is in alarm, or that somebody else has moved."""
        if isinstance(record, Event) and self.active and record.source in self.active.progress.controllers:
            if record.kind == "controller_alarm":
                self._end("interlocked", f"{record.source} reports {record.message}")
            elif record.kind == "setpoint_lost":
                self.active.doubt_conditions()
            elif record.kind == "setpoint_changed" and record.source in self.active.setpoints:
                self._journal.event(
                    "warning", "sequence_paused", record.source, "paused; resuming sets it back"
                )
                self.active.pause()

    def _publish(self) -> None:
        self._journal.state("sequence", self.status())
