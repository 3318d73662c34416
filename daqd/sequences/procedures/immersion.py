"""`immersion`: a thermometer's reading against its depth."""

import itertools
import math
from statistics import linear_regression
from typing import Self

from pydantic import Field, model_validator

from daqd.acquire.budgets import OF_THE_CELL, immersion_budget, same_budget
from daqd.config.channels import Stability
from daqd.config.quantities import Length
from daqd.config.tables import ChannelName
from daqd.metrology.immersion import immersion
from daqd.scales.fixed_points import fixed_point
from daqd.sequences.prompt import Immerse
from daqd.sequences.run import Run
from daqd.sequences.step import Output, Procedure, Step
from daqd.sequences.steps.measure import Amount
from daqd.sequences.steps.operator import Ask
from daqd.sequences.steps.waits import WaitStable

_RESOLVED_ERRORS = 5.0


class ImmersionProfile(Procedure, Amount):
    channel: ChannelName
    depths: list[Length] = Field(min_length=3, max_length=50)
    stability: Stability = Stability()

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.depths)) < len(self.depths):
            raise ValueError("give each depth once")
        return self

    def describe(self) -> str:
        return f"take the immersion profile of {self.channel}"

    def parts(self) -> list[Step]:
        settle = WaitStable.made(
            channel=self.channel, timeout=self.timeout, alone=True, **self.stability.model_dump()
        )
        steps: list[Step] = []
        for depth_m in self.depths:
            text = f"Move the thermometer of {self.channel} to a depth of {depth_m * 100:g} cm."
            # Leaving the plateau's level is the point of it, so the plateau is not insisted on.
            measure = self.measuring(self.channel, self.timeout).model_copy(update={"on_plateau": False})
            steps += [Ask.to(text, self.operator_timeout, Immerse(self.channel, depth_m)), settle, measure]
        return steps

    async def run(self, run: Run) -> Output:
        measured = [output["channels"][self.channel] for output in (await run.do_all(self.parts()))[2::3]]
        return run.once(lambda: self._conclude(run, dict(sorted(zip(self.depths, measured, strict=True)))))

    def _conclude(self, run: Run, by_depth: dict[float, Output]) -> None:
        deepest = by_depth[max(by_depth)]
        names = {"channel": self.channel, "sensor": deepest["sensor"]}
        for depth_m, measured in by_depth.items():
            difference = {"t90_c": measured["t90_c"], "from_deepest_k": measured["t90_c"] - deepest["t90_c"]}
            difference |= same_budget(measured, *OF_THE_CELL)
            run.result("immersion_point", measured["readings"], names | {"depth_m": depth_m} | difference)

        depths_m, t_c = list(by_depth), [measured["t90_c"] for measured in by_depth.values()]
        content = names | {"slope_k_per_m": linear_regression(depths_m[-3:], t_c[-3:]).slope}
        head_k_per_m = fixed_point(deepest["point"]).depth_k_per_m if "point" in deepest else None
        content["head_k_per_m"] = head_k_per_m
        # The stem's share is what is left when the head is taken out, and is clearest where it is shallow.
        t_c = [
            t - (head_k_per_m or 0.0) * (depth_m - depths_m[-1])
            for depth_m, t in zip(depths_m, t_c, strict=True)
        ]
        noise_k = max(measured.get("standard_error_k", 0.0) for measured in by_depth.values())
        for i in range(len(depths_m) - 2):
            first_m, second_m = (
                deeper - shallower for shallower, deeper in itertools.pairwise(depths_m[i : i + 3])
            )
            resolved = abs(t_c[i + 2] - t_c[i + 1]) > _RESOLVED_ERRORS * noise_k
            if math.isclose(first_m, second_m) and resolved and (found := immersion(first_m, t_c[i : i + 3])):
                content |= {"true_c": found.true_c, "length_m": found.length_m}
                content |= immersion_budget(t_c[i : i + 3], list(by_depth.values())[i : i + 3])
                break
        run.result("immersion", " ".join(measured["readings"] for measured in by_depth.values()), content)
