"""Steps that wait for a channel to show something."""

from typing import TYPE_CHECKING, Literal

from daqd.config.channels import Stability
from daqd.config.tables import ChannelName
from daqd.metrology.plateau import Phase
from daqd.metrology.stability import StabilityDetector
from daqd.records import Reading
from daqd.sequences.step import Checking, Wait

if TYPE_CHECKING:
    from daqd.sequences.runner import Run


class WaitStable(Wait, Stability):
    channel: ChannelName

    def describe(self) -> str:
        return f"wait for {self.channel} to be stable"

    def check(self, checking: Checking) -> None:
        if self.timeout <= self.window:
            checking.error("timeout", f"must be longer than the window, {self.window:g} s")

    async def run(self, run: "Run") -> None:
        detector = StabilityDetector(self.limits)

        def stable(reading: Reading) -> bool:
            assert reading.t90_c is not None
            verdict = detector.update(reading.time_s, reading.t90_c)
            if window := detector.window:
                slope, scatter = window.slope_k_per_s * 60e3, window.scatter_k * 1e3
                run.progress(f"{window.mean_c:.4f} °C, {slope:+.2f} mK/min, scatter {scatter:.2f} mK")
            return verdict

        await run.until(self.channel, stable)


class WaitOnCell(Wait):
    channel: ChannelName

    def check(self, checking: Checking) -> None:
        plan = checking.station.channels.get(self.channel)
        if plan and not plan.table.plateau:
            checking.error(
                "channel", f'{self.channel} looks for no plateau; give it plateau = {{ point = "…" }}'
            )


class WaitRecalescence(WaitOnCell):
    def describe(self) -> str:
        return f"wait for recalescence on {self.channel}"

    async def run(self, run: "Run") -> None:
        await run.until(self.channel, lambda reading: reading.phase in (Phase.RECALESCENCE, Phase.FREEZE))


class WaitPlateau(WaitOnCell):
    kind: Literal["freeze", "melt"] | None = None

    def describe(self) -> str:
        return f"wait for a {self.kind or 'plateau'} on {self.channel}"

    async def run(self, run: "Run") -> None:
        await run.until(
            self.channel, lambda r: r.phase == self.kind if self.kind else Phase(r.phase).on_plateau
        )


class WaitPlateauEnd(WaitOnCell):
    def describe(self) -> str:
        return f"wait for the plateau on {self.channel} to end"

    async def run(self, run: "Run") -> None:
        detector = run.lab.channels[self.channel].watch.detector
        assert detector
        await run.until(self.channel, lambda reading: detector.count > 0 and not detector.phase.on_plateau)
