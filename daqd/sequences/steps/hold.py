"""`hold`: let time pass."""

from daqd.config.quantities import Period
from daqd.sequences.run import Run, spoken
from daqd.sequences.step import Output, Step

SAVE_EVERY_S = 60.0


class Hold(Step):
    """Only time that the service has seen counts: what happened while it was down is not known."""

    duration: Period

    relies_on_conditions = True

    def describe(self) -> str:
        return f"hold for {spoken(self.duration)}"

    async def run(self, run: Run) -> Output:
        began_s = run.clock.now() - run.progress.partial.get(run.path, {}).get("held_s", 0.0)
        while (left_s := began_s + self.duration - run.clock.now()) > 1e-3:
            run.note = f"{spoken(left_s)} to go"
            await run.clock.sleep(min(left_s, SAVE_EVERY_S))
            run.progress.save(run.path, {"held_s": run.clock.now() - began_s})
        return {}
