"""`wait_recalescence`, `wait_plateau` and `wait_plateau_end`."""

import math
from typing import Annotated, Literal

from daqd.config.quantities import Difference, Positive
from daqd.config.tables import ChannelName
from daqd.metrology.mean import mean_of
from daqd.metrology.plateau import Phase, PlateauDetector
from daqd.records import Reading
from daqd.scales.scale import in_words
from daqd.sequences.run import Run
from daqd.sequences.step import Output, StepFailed, Wait

SAME_PLATEAU_K = 0.05
AGREEMENT_K = 1e-3
FIND_AGAIN_S = 3600.0
FLAT_FOR_S = 900.0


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
    agreement: Annotated[Difference, Positive] = AGREEMENT_K
    """With the level that is found after an interruption. A run-off can look as flat as a plateau."""

    def describe(self) -> str:
        return f"wait for a {self.kind or 'plateau'} on {self.channel}"

    async def run(self, run: Run) -> Output:
        detector = self._detector(run)

        def found(reading: Reading) -> bool:
            wanted = reading.phase == self.kind if self.kind else detector.phase.on_plateau
            return wanted and not detector.disturbed

        reading = await run.until([self.channel], found, alone=self.alone)
        noise_k = math.hypot(reading.u_noise_k or 0.0, reading.self_heating_u_k or 0.0)
        return {"level_c": run.lab.channels[self.channel].watch.level_c, "noise_k": noise_k}

    def establish(self, run: Run, output: Output) -> None:
        if "level_c" in output:
            run.plateaus[self.channel] = output["level_c"]
            within_k = max(self.agreement, min(4 * output["noise_k"], SAME_PLATEAU_K))
            run.conditions[self.channel] = _SamePlateau.made(
                channel=self.channel, alone=self.alone, timeout=FIND_AGAIN_S, agreement=within_k
            )


class _SamePlateau(WaitPlateau):
    def describe(self) -> str:
        return f"see that {self.channel} is still on its plateau"

    async def run(self, run: Run) -> Output:
        level_c = (await super().run(run))["level_c"]
        require_same_plateau(self.channel, run.plateaus[self.channel], level_c, self.agreement)
        return {}


class SeeFlat(WaitOnCell):
    """A plateau that began while the service was down may be all but over, and has no level to be held to.

    In a run-off, the depression is about the slope times the time that is left.
    """

    agreement: float

    relies_on_conditions = True

    def describe(self) -> str:
        return f"see that {self.channel} is not in the run-off"

    def is_needed(self, run: Run) -> bool:
        plateau = self._detector(run).plateau
        return run.is_resumed and not (plateau and plateau.supercool_k)

    async def run(self, run: Run) -> Output:
        times_s, temperatures_c = list[float](), list[float]()

        def enough(reading: Reading) -> bool:
            times_s.append(reading.time_s)
            temperatures_c.append(reading.t90_c or 0.0)
            return len(times_s) >= 5 and times_s[-1] - times_s[0] >= FLAT_FOR_S

        await run.until([self.channel], enough, alone=self.alone)
        mean = mean_of(times_s, temperatures_c)
        per_hour_k = 3600 * (mean.slope_per_s or 0.0)
        u_k = 3600 * (mean.scatter or 0.0) * math.sqrt(12 / len(times_s)) / (times_s[-1] - times_s[0])
        if abs(per_hour_k) > self.agreement + 3 * u_k:
            raise StepFailed(f"the plateau has all but ended; it moves by {per_hour_k * 1e3:+.3g} mK an hour")
        return {}


def require_same_plateau(
    channel: str, was_c: float, level_c: float, within_k: float = SAME_PLATEAU_K
) -> None:
    if abs(level_c - was_c) > within_k:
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
