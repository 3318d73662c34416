"""Results, moved by as much as the readings that they rest on.

Each kind has a function of its readings, which is worked out for the old ones and for the new. What that
does not know of, such as the head in a cell or the pressure of the day, stays in the result as it was.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

from daqd.acquire import budgets
from daqd.acquire.budgets import OF_THE_BATH, OF_THE_CELL, SCATTERING, SIGNALS
from daqd.acquire.conversion import Converter
from daqd.config.sensors import Sensor
from daqd.metrology.budget import budget_of, flat, is_budget_key, only, without
from daqd.metrology.mean import mean_of
from daqd.records import Payload, Reading
from daqd.scales.fixed_points import fixed_point
from daqd.scales.scale import EXTRAPOLATED

NOT_REVISED = "not_revised"
NO_TEMPERATURE = "no_temperature"

_VERDICT_KEYS = ("tolerance_k", "within_tolerance")
"""A result may gain these, since a corrected file may be the first to state a class."""


@dataclass(frozen=True)
class Side:
    """All that a result may rest on, either as it was or as corrected."""

    readings: list[Reading]
    originals: list[Reading]
    converters: Mapping[str, Converter]
    sensors: Mapping[str, Sensor]
    earlier: Mapping[tuple[str, str], Payload]
    """Results, by their kind and the readings that they name, in order."""

    def of(self, channel: str) -> list[Reading]:
        return [each for each in self.readings if each.channel == channel]

    def besides(self, channel: str) -> list[Reading]:
        return [each for each in self.readings if each.channel != channel]

    def shift_k(self, t90_c: float) -> float:
        """How far the readings near this temperature have moved."""
        pairs = zip(self.originals, self.readings, strict=True)
        shifts = sorted((old.t90_c, new.t90_c - old.t90_c) for old, new in pairs if old.t90_c and new.t90_c)
        return float(np.interp(t90_c, [at for at, _ in shifts], [by for _, by in shifts])) if shifts else 0.0


def revise(kind: str, readings: str, content: Payload, was: Side, now: Side) -> Payload:
    changed = was.readings != now.readings
    if kind == "complement":  # a ratio, in which the resistors' values have no part
        return content
    if any(
        old.t90_c is not None and new.t90_c is None
        for old, new in zip(was.readings, now.readings, strict=True)
    ):
        names = {
            key: value for key, value in content.items() if isinstance(value, str) or key == "sequence_run"
        }
        return _flagged(
            {key: value for key, value in names.items() if not is_budget_key(key)}, NO_TEMPERATURE
        )
    try:
        before, after = (_KINDS[kind](side, readings.split(), content) for side in (was, now))
    except LookupError:  # a kind that is not known here, or it rests on something from before the revision
        return _flagged(content, NOT_REVISED) if changed else content
    return _moved(content, before, after)


def _flagged(content: Payload, flag: str) -> Payload:
    return content | {"flags": ",".join(sorted({flag, *content.get("flags", "").split(",")} - {""}))}


def _moved(content: Payload, before: Payload, after: Payload) -> Payload:
    moved = dict(content)
    wanted = {*content, *_VERDICT_KEYS}
    for key in (
        key for key in after if key in wanted and not is_budget_key(key) and after[key] != before.get(key)
    ):
        if isinstance(after[key], float) and before.get(key) not in (None, content.get(key)):
            moved[key] += after[key] - before[key]
        else:
            moved[key] = after[key]
    if budget_of(before) != budget_of(after):
        moved = {key: value for key, value in moved.items() if not is_budget_key(key)} | flat(
            budget_of(after)
        )
    return {key: value for key, value in moved.items() if value is not None}


def _means(side: Side, content: Payload) -> Payload:
    readings, converter = side.of(content["channel"]), side.converters[content["channel"]]
    if len(readings) < content.get("count", 1):
        raise LookupError
    mean = mean_of([each.time_s for each in readings], [each.t90_c or 0.0 for each in readings])
    found: Payload = dict.fromkeys(("t90_c", "corrected_c", "deviation_k", "error_k"), mean.value)
    found |= {
        "standard_error_k": mean.standard_error,
        "scatter_k": mean.scatter,
        "slope_k_per_s": mean.slope_per_s,
    }
    for key in (*SIGNALS, "w", "self_heating_k"):
        values = [getattr(each, key) for each in readings]
        found[key] = None if None in values else fmean(values)
    flags = {flag for each in readings for flag in each.flags.split(",")}
    flags |= set(content.get("flags", "").split(",")) - {EXTRAPOLATED}
    current_a = converter.sensor.current if converter.plan.table.self_heating else converter.plan.current_a
    return found | {"flags": ",".join(sorted(flags - {""})), "current_a": current_a}


def _measurement(side: Side, parts: list[str], content: Payload) -> Payload:
    means = _means(side, content)
    budget = budgets.mean_budget(side.converters[content["channel"]], side.readings)
    return means | flat(budget | only(budget_of(content), *OF_THE_CELL))


def _calibration_point(side: Side, parts: list[str], content: Payload) -> Payload:
    bath = only(budget_of(content), *OF_THE_BATH)
    if "channel" not in content:
        (typed,), (beside,) = side.of(content["sensor"]), side.besides(content["sensor"])
        sensor, reference = side.sensors[typed.sensor], side.converters[beside.channel]
        found = {"t90_c": typed.t90_c} | budgets.by_eye_budget(sensor, typed, reference, beside, bath)
        return found | _judged(sensor, beside.t90_c or 0.0, (typed.t90_c or 0.0) - (beside.t90_c or 0.0))
    converter = side.converters[content["channel"]]
    if not (references := side.besides(content["channel"])):
        measured = _measurement(side, parts, content)
        return _means(side, content) | budgets.point_budget(converter, measured)
    units, reference = side.of(content["channel"]), side.converters[references[0].channel]
    reference_c, error = budgets.compared(units, references)
    return (
        _means(side, content)
        | {"standard_error_k": error.standard_error}
        | _judged(converter.sensor, reference_c, error.value)
        | budgets.comparison_budget(converter, units, reference, references, error, bath)
    )


def _judged(sensor: Sensor, reference_c: float, error_k: float) -> Payload:
    tolerance_k = sensor.tolerance_k(reference_c)
    within = None if tolerance_k is None else int(abs(error_k) <= tolerance_k)
    return {
        "reference_c": reference_c,
        "error_k": error_k,
        "tolerance_k": tolerance_k,
        "within_tolerance": within,
    }


def _rtpw(side: Side, parts: list[str], content: Payload) -> Payload:
    point, converter = _calibration_point(side, parts, content), side.converters[content["channel"]]
    ohm_per_k = converter.scale.sensitivity(fixed_point("H2O").t90_k)
    rtpw_ohm = point["resistance_ohm"] - ohm_per_k * content.get("head_k", 0.0)
    lasts_ohm = [
        each.get("rtpw_ohm")
        for (kind, _), each in side.earlier.items()
        if (kind, each.get("sensor")) == ("rtpw", content["sensor"])
    ]
    certificate_ohm = getattr(converter.plan.sensor.scale, "rtpw_ohm", None)

    def from_k(earlier_ohm: float | None) -> float | None:
        return (rtpw_ohm - earlier_ohm) / ohm_per_k if earlier_ohm else None

    return point | {
        "rtpw_ohm": rtpw_ohm,
        "drift_k": from_k(lasts_ohm[-1] if lasts_ohm else None),
        "certificate_ohm": certificate_ohm,
        "from_certificate_k": from_k(certificate_ohm),
        "calibration_current_a": converter.sensor.current,
    }


def _check(side: Side, parts: list[str], content: Payload) -> Payload:
    before, after = (side.earlier["measurement", part] for part in parts)
    found = {
        "before_c": before["t90_c"],
        "after_c": after["t90_c"],
        "change_k": after["t90_c"] - before["t90_c"],
    }
    return found | budgets.difference_budget(before, after)


def _reproduced(side: Side, parts: list[str], content: Payload) -> Payload:
    found = _check(side, parts, content)
    return found | {"t90_c": found["after_c"]}


def _annealing(side: Side, parts: list[str], content: Payload) -> Payload:
    return {"rtpw_ohm": side.earlier["rtpw", parts[-1]]["rtpw_ohm"]}


def _comparison(side: Side, parts: list[str], content: Payload) -> Payload:
    pairs = zip(parts[::2], parts[1::2], strict=True)
    return budgets.comparison_summary([side.earlier["calibration_point", " ".join(pair)] for pair in pairs])


def _temperatures(side: Side, parts: list[str], content: Payload) -> Payload:
    """For temperatures that are no means of the readings. Of the budget, only what is stated moves."""
    found = {
        key: value + side.shift_k(value)
        for key, value in content.items()
        if key.endswith("_c") and key != "point_c"
    }
    if "value_c" in content:
        found["deviation_k"] = found["value_c"]
    if "u_k" not in content:
        return found
    usable = [each for each in side.readings if each.t90_c is not None]
    level_c = median(each.t90_c or 0.0 for each in usable) if usable else 0.0
    middle = sorted(usable, key=lambda each: abs((each.t90_c or 0.0) - level_c))[0]
    stated = without(side.converters[middle.channel].budget(middle), *SCATTERING)
    return found | flat(only(budget_of(content), *SCATTERING, *OF_THE_CELL) | stated)


def _immersion_point(side: Side, parts: list[str], content: Payload) -> Payload:
    """The deepest is the measurement whose temperature this one's difference was taken from."""
    found, deepest_c = _temperatures(side, parts, content), content["t90_c"] - content["from_deepest_k"]
    measured = [each for (kind, _), each in side.earlier.items() if kind == "measurement" and "t90_c" in each]
    deepest = sorted(measured, key=lambda each: abs(each["original_c"] - deepest_c))[0]
    return found | {"from_deepest_k": found["t90_c"] - deepest["t90_c"]}


def _self_heating(side: Side, parts: list[str], content: Payload) -> Payload:
    """Its other figures are small differences, which no correction moves by as much as their noise."""
    ratio = (side.readings[0].measured_ohm or 0.0) / (side.originals[0].measured_ohm or 1.0)
    return {"zero_power_ohm": content["zero_power_ohm"] * ratio}


_KINDS: dict[str, Callable[[Side, list[str], Payload], Payload]] = {
    "measurement": _measurement,
    "calibration_point": _calibration_point,
    "rtpw": _rtpw,
    "check": _check,
    "reproduced": _reproduced,
    "annealing": _annealing,
    "comparison": _comparison,
    "plateau": _temperatures,
    "response": _temperatures,
    "immersion": _temperatures,
    "immersion_point": _immersion_point,
    "self_heating": _self_heating,
}
