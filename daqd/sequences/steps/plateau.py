"""`wait_recalescence`, `wait_plateau` and `wait_plateau_end`."""

from typing import Literal

from daqd.config.tables import ChannelName
from daqd.metrology.plateau import Phase, PlateauDetector
from daqd.records import Reading
from daqd.scales.scale import in_words
from daqd.sequences.run import Run
from daqd.sequences.step import Output, StepFailed, Wait

SAME_PLATEAU_K = 0.05
FIND_AGAIN_S = 3600.0


class WaitOnCell(Wait):
    channel: ChannelName
    alone: bool = False

    def channels_used(self) -> list[str]:
        return [self.channel]

    def _detector(self, run: Run) -> PlateauDetector:
        detector = run.lab.channels[self.channel].watch.detector
        assert detector  # the sequence was checked for this
        return detector


class WaitRecalescence(WaitOnCell):
    """A freeze that has begun will do too: some metals hardly supercool, and a restart may have missed it."""

    def describe(self) -> str:
        return f"wait for recalescence on {self.channel}"

    async def run(self, run: Run) -> Output:
        phases = (Phase.RECALESCENCE, Phase.FREEZE)
        await run.until([self.channel], lambda reading: reading.phase in phases, alone=self.alone)
        return {}

    def establish(self, run: Run, output: Output) -> None:
        run.conditions.pop(self.channel, None)


class WaitPlateau(WaitOnCell):
    kind: Literal["freeze", "melt"] | None = None

    def describe(self) -> str:
        return f"wait for a {self.kind or 'plateau'} on {self.channel}"

    async def run(self, run: Run) -> Output:
        detector = self._detector(run)

        def found(reading: Reading) -> bool:
            wanted = reading.phase == self.kind if self.kind else detector.phase.on_plateau
            return wanted and not detector.disturbed

        await run.until([self.channel], found, alone=self.alone)
        return {"level_c": run.lab.channels[self.channel].watch.level_c}

    def establish(self, run: Run, output: Output) -> None:
        if "level_c" in output:
            run.plateaus[self.channel] = output["level_c"]
            run.conditions[self.channel] = _SamePlateau.made(
                channel=self.channel, alone=self.alone, timeout=FIND_AGAIN_S
            )


class _SamePlateau(WaitPlateau):
    def describe(self) -> str:
        return f"see that {self.channel} is still on its plateau"

    async def run(self, run: Run) -> Output:
        require_same_plateau(self.channel, run.plateaus[self.channel], (await super().run(run))["level_c"])
        return {}


def require_same_plateau(channel: str, was_c: float, level_c: float) -> None:
    if abs(level_c - was_c) > SAME_PLATEAU_K:
        raise StepFailed(
            f"the plateau at {in_words(was_c, '.4f')} has ended; "
            f"{channel} rests at {in_words(level_c, '.4f')}"
        )


class WaitPlateauEnd(WaitOnCell):
    def describe(self) -> str:
        return f"wait for the plateau on {self.channel} to end"

    async def run(self, run: Run) -> Output:
        detector, level_c = self._detector(run), run.plateaus.get(self.channel)
        seen = detector.phase.on_plateau

        def ended(reading: Reading) -> bool:
            nonlocal seen
            seen = seen or detector.phase.on_plateau
            assert reading.t90_c is not None
            gone = (
                level_c is not None
                and abs(reading.t90_c - level_c) > SAME_PLATEAU_K
                and "jump" not in reading.flags
            )
            return not detector.phase.on_plateau and (seen or gone)

        await run.until([self.channel], ended, alone=self.alone)
        return {}

    def establish(self, run: Run, output: Output) -> None:
        run.plateaus.pop(self.channel, None)
        run.conditions.pop(self.channel, None)
