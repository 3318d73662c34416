"""Fits a sensor to its points, and holds the result as a sensor file would be read."""

import datetime
import math
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tomli_w

from daqd.calibration import tolerance
from daqd.calibration.covariance import uncertainty_keys
from daqd.calibration.models import MODELS, Model
from daqd.calibration.outcome import Outcome, Request
from daqd.calibration.points import Point, Points
from daqd.config import quantities
from daqd.config.sensors import SENSOR_TYPES, Sensor, read_sensor
from daqd.config.tables import Mistakes, suggest
from daqd.errors import InputError
from daqd.scales.scale import EXTRAPOLATED, Unit

_OPTIONS = {
    "degree": "--degree",
    "sub_ranges": "--subrange",
    "all_points": "--all-points",
    "offset": "--offset",
}
# What belongs to the thermometer, and so outlives a calibration.
_LASTING = (
    *("serial", "min_temperature", "max_temperature", "max_current", "max_rate", "tolerance"),
    *("tolerance_class", "element", "kind", "variable", "gives", "gas", "density_mol_m3", "form", "unit"),
)


@dataclass(frozen=True)
class Calibration:
    source: str
    keys: dict[str, Any]
    """The whole sensor file."""
    sensor: Sensor
    outcome: Outcome

    @property
    def residuals_k(self) -> list[float]:
        """For each row, what the new sensor file reads less the truth; NaN where it reads nothing."""
        return [self.sensor.scale.t90_k(row.signal) - row.point.t90_k for row in self.outcome.rows]


def model_for(request: Request) -> Model:
    if (name := request.keys.get("type")) is None:
        raise InputError(f"say what to fit with --type: {', '.join(MODELS)}")
    if not isinstance(name, str) or name not in MODELS:
        advice = (
            f"choose from {', '.join(MODELS)}" if str(name) in SENSOR_TYPES else suggest(str(name), MODELS)
        )
        raise InputError(f"a sensor of type {name!r} cannot be fitted; with --type, {advice}")
    for field, option in _OPTIONS.items():
        value = getattr(request, field)
        if field not in MODELS[name].options and (value or (field == "degree" and value is not None)):
            raise InputError(f"{option} means nothing to a sensor of type {name}")
    for key in request.keys.keys() - SENSOR_TYPES[name].model_fields.keys():
        raise InputError(
            f"a sensor of type {name} has no {key}; {suggest(key, SENSOR_TYPES[name].model_fields)}"
        )
    return MODELS[name]


def expected_unit(request: Request) -> Unit | None:
    """None if the points themselves must say."""
    units = model_for(request).units
    if "variable" in request.keys:
        return "V" if request.keys["variable"] == "V" else "ohm"
    if "unit" in request.keys:
        return "V" if request.keys["unit"] == "V" else "1"
    return units[0] if len(units) == 1 else None


def inheriting(request: Request, old: dict[str, Any]) -> Request:
    """The request, with whatever the sensor's table says of the thermometer itself."""
    name = str(request.keys.get("type", old.get("type")))
    fields = SENSOR_TYPES[name].model_fields if name in SENSOR_TYPES else {}
    lasting = {key: old[key] for key in _LASTING if key in old and key in fields}
    return replace(request, keys={"type": name} | lasting | request.keys)


def calibrate(points: Points, request: Request) -> Calibration:
    model, name = model_for(request), request.keys["type"]
    wanted = expected_unit(request)
    unit = points.unit or next((each for each in model.units if each not in ("ohm", "V")), None)
    if unit not in model.units or wanted not in (None, unit):
        found = {"ohm": "resistances", "V": "voltages"}.get(unit or "", "in no unit that it takes")
        raise InputError(f"{points.source}: these signals are {found}, which do not suit this {name} sensor")
    implied = {("chebyshev", "V"): {"variable": "V"}, ("sakuma-hattori", "1"): {"unit": "1"}}
    known = {"type": name} | implied.get((name, str(unit)), {}) | points.keys | request.keys
    if unit != "ohm" and "current" not in request.keys and name != "chebyshev":
        known.pop("current", None)
    if points.keys.get("simulated"):
        known["simulated"] = True
    try:
        if "current" in points.keys and "current" in request.keys:
            _check_current(points.keys["current"], request.keys["current"])
        if all(each.is_redundant for each in points.points):
            raise ValueError("too few points: every one is marked as redundant")
        outcome = model.calibrate(_measured(points, known), replace(request, keys=known))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{points.source}: cannot be fitted: {error}") from None
    if clash := (request.keys.keys() & outcome.keys.keys()) - {"rtpw", *_LASTING}:
        raise InputError(f"{min(clash)} comes from the fit, and cannot be set")

    keys = known | outcome.keys
    sensor = _as_read(keys)
    if "covariance" not in keys:
        keys = keys | uncertainty_keys(outcome, sensor)
        sensor = _as_read(keys)
    keys |= {key: day for key in ("date", "due") if isinstance(day := getattr(sensor, key), datetime.date)}
    outcome.verdicts += tolerance.judge(sensor, [row.point for row in outcome.rows if row.role != "unused"])
    stated = {row.point.u_k is not None for row in outcome.rows if row.role == "fitted"}
    if len(stated) > 1 and any(fit.degrees_of_freedom and fit.birge_ratio is None for fit in outcome.fits):
        outcome.notes.append("Some points state no uncertainty, so all have the same weight.")
    outcome.notes += points.notes + _doubts(
        [row.point for row in outcome.rows if row.role in ("fitted", "water")]
    )
    if unit == "ohm" and sensor.current is None:
        outcome.notes.append("The current at which this holds is not known; --current states it.")
    calibration = Calibration(points.source, keys, sensor, outcome)
    if lost := sum(map(math.isnan, calibration.residuals_k)):
        outcome.notes.append(
            f"Points with no residual lie beyond what this sensor converts; there are {lost}."
        )
    return calibration


def _doubts(points: list[Point]) -> list[str]:
    """An extrapolated reading doubts only the old calibration, which has no part in the new one."""
    doubted = {each.where: set(each.flags.split(",")) - {"", EXTRAPOLATED} for each in points}
    if not (flags := sorted(set().union(*doubted.values()))):
        return []
    where = ", ".join(where for where, its in doubted.items() if its)
    return [f"The fit rests on points that are flagged {', '.join(flags)}: {where}."]


def _measured(points: Points, keys: dict[str, Any]) -> list[Point]:
    if not points.are_ratios:
        return points.points
    if "rtpw" not in keys:
        raise ValueError("a column of W needs --type its90, and --rtpw")
    rtpw_ohm = quantities.parse(keys["rtpw"], "resistance")
    return [replace(each, signal=each.signal * rtpw_ohm) for each in points.points]


def _check_current(stored: str, given: object) -> None:
    if quantities.parse(stored, "current") != quantities.parse(given, "current"):
        raise ValueError(f"its points were measured at {stored}, not at {given}")


def _as_read(keys: dict[str, Any]) -> Sensor:
    """Residuals and verdicts come from the text that will be written, so they vouch for the file itself."""
    mistakes = Mistakes(Path("the new sensor file"))
    sensor = read_sensor(mistakes, (), tomllib.loads(tomli_w.dumps(keys)))
    mistakes.raise_any()
    assert sensor is not None
    return sensor
