"""`repeat` and `repeat_until`."""

from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from daqd.acquire.budgets import difference_budget
from daqd.config.quantities import Difference, Positive
from daqd.config.tables import ChannelName
from daqd.sequences.run import Run
from daqd.sequences.step import Checking, Compound, Output, Step, StepFailed
from daqd.sequences.steps.measure import Measure

ITEM = "{item}"


class Loop(Compound):
    steps: list[Any] = Field(min_length=1)

    _rounds: list[list[Step]] = PrivateAttr(default_factory=list)

    def bodies(self) -> list[list[Any]]:
        """The tables of each round that differs from the others."""
        return [self.steps]

    def adopt(self, rounds: list[list[Step]]) -> None:
        self._rounds = rounds


class Round(Compound):
    """Gives each time round a number of its own in the paths."""

    body: list[Step]

    def describe(self) -> str:
        return "one round"

    def parts(self) -> list[Step]:
        return self.body


class Repeat(Loop):
    """`over` gives each item in turn to the steps, wherever they say "{item}"."""

    over: list[str] | None = Field(None, min_length=1)
    times: int | None = Field(None, ge=1, le=10_000)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.over) == bool(self.times):
            raise ValueError("give either over, a list of set points or channels, or times")
        return self

    def describe(self) -> str:
        return "repeat"

    def bodies(self) -> list[list[Any]]:
        return [_filled(self.steps, item) for item in self.over] if self.over else [self.steps]

    def parts(self) -> list[Step]:
        return [Round.made(body=body) for body in self._rounds * (self.times or 1)]


def _filled(table: Any, item: str) -> Any:
    if isinstance(table, dict):
        inner_loop = table.get("step") == "repeat" and "over" in table  # whose own steps mean its own items
        return {
            key: value if inner_loop and key == "steps" else _filled(value, item)
            for key, value in table.items()
        }
    if isinstance(table, list):
        return [_filled(value, item) for value in table]
    return table.replace(ITEM, item) if isinstance(table, str) else table


class RepeatUntil(Loop):
    """Until the channel's last measurement in a round is within `within` of that in the round before."""

    channel: ChannelName
    within: Annotated[Difference, Positive]
    at_most: int = Field(5, ge=2, le=1000)

    def describe(self) -> str:
        return f"repeat until {self.channel} reproduces"

    def parts(self) -> list[Step]:
        return [Round.made(body=body) for body in self._rounds]

    def leaves(self) -> Iterator[Step]:
        """The second round begins with things as the first has left them."""
        return chain(super().leaves(), super().leaves())

    def check(self, checking: Checking) -> None:
        if not any(isinstance(leaf, Measure) and self.channel in leaf.channel for leaf in self.leaves()):
            checking.error("channel", f"no step inside measures {self.channel}")

    async def run(self, run: Run) -> Output:
        last: Output | None = None
        outcome = "it was measured only once"
        for rounds in range(1, self.at_most + 1):
            run.measured.pop(self.channel, None)
            await run.do_all(self.parts())
            earlier, last = last, run.measured.get(self.channel)
            if earlier and last:
                change_k = last["t90_c"] - earlier["t90_c"]
                outcome = f"it last changed by {change_k * 1e3:+.3f} mK"
                if abs(change_k) <= self.within:
                    return self._conclude(run, earlier, last, rounds)
        raise StepFailed(f"{self.channel} has not reproduced in {self.at_most} rounds; {outcome}")

    def _conclude(self, run: Run, earlier: Output, last: Output, rounds: int) -> Output:
        content = {key: last[key] for key in ("channel", "sensor", "t90_c")}
        content |= {"rounds": rounds, "change_k": last["t90_c"] - earlier["t90_c"]}
        content |= difference_budget(earlier, last)
        return run.once(
            lambda: run.result("reproduced", f"{earlier['readings']} {last['readings']}", content)
        )
