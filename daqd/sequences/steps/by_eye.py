"""`read_by_eye`: a liquid-in-glass thermometer, typed in by the operator."""

import math
import re
from typing import cast

from daqd.acquire.budgets import by_eye_budget
from daqd.acquire.typed import describe_typed, typed_t90_k
from daqd.config.quantities import Period
from daqd.config.stated import OfTemperature
from daqd.config.tables import ChannelName, SensorName
from daqd.metrology.leg import Sample
from daqd.records import Reading, cite, known
from daqd.scales.liquid_in_glass import LiquidInGlass
from daqd.scales.scale import ZERO_CELSIUS_K
from daqd.sequences.prompt import Prompt, ReadByEye
from daqd.sequences.run import Run
from daqd.sequences.step import OPERATOR_TIMEOUT_S, Checking, Output, Wait

_NUMBER = r"([+-]?\d+(?:[.,]\d+)?)\s*(?:°?C)?"
_ANSWER = re.compile(rf"{_NUMBER}(?:[\s,;]+stem\s*{_NUMBER})?", re.IGNORECASE)


class ByEye(Wait):
    """Stored as a reading of a channel with the sensor's name, and beside a reference as a result too."""

    sensor: SensorName
    reference: ChannelName | None = None
    u_uniformity: OfTemperature | None = None
    timeout: Period = OPERATOR_TIMEOUT_S

    relies_on_conditions = True

    def describe(self) -> str:
        return f"have {self.sensor} read"

    def channels_used(self) -> list[str]:
        return [self.reference] if self.reference else []

    def check(self, checking: Checking) -> None:
        sensor = checking.station.sensors.get(self.sensor)
        if sensor and not isinstance(sensor.scale, LiquidInGlass):
            checking.error("sensor", f"{self.sensor} is no liquid-in-glass thermometer")
        if self.sensor in checking.station.channels:
            checking.error("sensor", f"a channel is called {self.sensor} too; rename one of them")

    async def run(self, run: Run) -> Output:
        sensor = run.lab.station.sensors[self.sensor]
        scale = cast(LiquidInGlass, sensor.scale)

        def understand(answer: str) -> tuple[float, float | None, float]:
            if not (match := _ANSWER.fullmatch(answer.strip().replace("−", "-"))):
                raise ValueError(f"{answer!r} is no reading; write it as in 25.34, or 25.34 stem 21.5")
            shown_c, stem_c = (
                None if text is None else float(text.replace(",", ".")) for text in match.groups()
            )
            assert shown_c is not None
            if math.isnan(t90_k := typed_t90_k(sensor, shown_c, stem_c)):
                raise ValueError(f"{shown_c:g} °C is not on the scale of {self.sensor}")
            return shown_c, stem_c, t90_k

        text = f"Read {self.sensor}, in °C." + (' Add "stem" and its temperature.' if scale.stem else "")
        example = f"{sum(scale.range_k) / 2 - ZERO_CELSIUS_K:.2f}"
        actions = (ReadByEye(self.sensor, self.reference),) if self.reference else ()
        shown_c, stem_c, t90_k = await run.ask(Prompt(text, actions, understand, example))

        now_s = run.clock.now()
        reading = Reading(self.sensor, self.sensor, run.clock.utc_us(), now_s)
        describe_typed(reading, sensor, shown_c, t90_k)
        reading.samples = [Sample(now_s, shown_c, 0, "sensor", 1, None)]
        reading.samples += [] if stem_c is None else [Sample(now_s, stem_c, 0, "reference", 1, None)]
        if not self.reference:
            run.lab.journal.record(reading)
            return {}

        beside = await run.until([self.reference], lambda its: its.quality == "good")
        run.lab.journal.record(reading)
        reference_c = beside.t90_c or 0.0
        error_k, tolerance_k = t90_k - ZERO_CELSIUS_K - reference_c, sensor.tolerance_k(reference_c)
        content = {"sensor": self.sensor, "t90_c": reading.t90_c, "signal": shown_c, "stem_c": stem_c}
        content |= {
            "reference_c": reference_c,
            "error_k": error_k,
            "tolerance_k": tolerance_k,
            "redundant": 0,
        }
        content["within_tolerance"] = None if tolerance_k is None else int(abs(error_k) <= tolerance_k)
        reference = run.lab.channels[self.reference].converter
        content |= by_eye_budget(sensor, reading, reference, beside, {"uniformity": self.u_uniformity})
        run.result("calibration_point", cite([reading, beside]), known(content))
        return {}
