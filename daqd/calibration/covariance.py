"""The covariance of a fit's coefficients, from the budgets of its points and what those have in common."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from daqd.calibration.outcome import Outcome, Row
from daqd.calibration.points import SHARED, SHARED_AT_ONE_TEMPERATURE
from daqd.config.sensors import Sensor
from daqd.metrology.budget import not_stated, widening
from daqd.scales.curve import Array
from daqd.scales.scale import usual_zero

_SAME_TEMPERATURE = 1e-3  # of it
_WORST_CONDITION = 1e6
"""A covariance has the square of this, and beyond it too few of its sixteen digits would be left."""
_TABLE_ROWS = 41


def uncertainty_keys(outcome: Outcome, sensor: Sensor) -> dict[str, Any]:
    """The keys that tell the new sensor file's users how well it is known. Any doubt goes into the notes."""
    rows = [row for row in outcome.rows if row.role in ("fitted", "water")]
    response = np.array(list(outcome.response.values()))[
        :, [r.role in ("fitted", "water") for r in outcome.rows]
    ]
    against = _against(rows, sensor) if "rtpw" in outcome.response else {}
    left_out = {"resistor"} if against else set()
    errors = _errors(rows, response, _unexplained_k(outcome, rows), left_out)
    if not errors.any():
        outcome.notes.append(
            "The points state no uncertainty and are too few to show one, so the file has none."
        )
        return {}
    lacking = {name for row in rows for name in not_stated(row.point.components)} - left_out
    root, names = np.asarray(np.linalg.qr(errors, mode="r")), list(outcome.response)
    try:
        propagation = sensor.propagation(names, root)
    except ValueError:
        outcome.notes.append("These points leave the curve too uncertain for the file to say by how much.")
        return {}
    t90_k = np.linspace(*sensor.scale.range_k, _TABLE_ROWS).tolist()
    u_k = [propagation.u_k(each) or 0.0 for each in t90_k]
    outcome.notes.append(
        f"The calibration's standard uncertainty is from {min(u_k) * 1e3:.3f} to {max(u_k) * 1e3:.3f} mK."
        + (f" Not stated, and so left out: {', '.join(sorted(lacking))}." if lacking else "")
    )
    if (
        len(root) < len(names)
        or np.linalg.cond(root / (np.linalg.norm(root, axis=0) + 1e-300)) < _WORST_CONDITION
    ):
        return against | {
            "covariance": {"of": names, "matrix": (root.T @ root).tolist(), "not_stated": sorted(lacking)}
        }
    outcome.notes.append("The coefficients are too closely correlated for a covariance, so it is tabulated.")
    zero_k, unit = usual_zero(sensor.scale.range_k)
    stated_k = [sensor.calibration_budget(each)["calibration"] or 0.0 for each in t90_k]
    table = zip(t90_k, np.hypot(u_k, stated_k), strict=True)
    return against | {"u_calibration": [[f"{t - zero_k:.9g} {unit}", f"{u * 1e3:.4g} mK"] for t, u in table]}


def _errors(rows: list[Row], response: Array, unexplained_k: list[float], left_out: set[str]) -> Array:
    """For each independent error, what one standard deviation of it does to the coefficients."""
    errors: dict[object, Array] = defaultdict(lambda: np.zeros(len(response)))
    group_k = 0.0
    for at in sorted(range(len(rows)), key=lambda at: rows[at].point.t90_k):
        point, own_k = rows[at].point, [unexplained_k[at]]
        if point.t90_k > group_k * (1 + _SAME_TEMPERATURE):
            group_k = point.t90_k
        for name, u_k in point.components.items():
            if not u_k or name in left_out:
                continue
            if name in SHARED:
                errors[name] += u_k * response[:, at]
            elif name in SHARED_AT_ONE_TEMPERATURE:
                errors[name, group_k] += u_k * response[:, at]
            else:
                own_k.append(u_k)
        errors[at] = math.hypot(*own_k) * response[:, at]
    return np.array(list(errors.values()))


def _unexplained_k(outcome: Outcome, rows: list[Row]) -> list[float]:
    """The scatter about the curve that the points' own uncertainties do not account for."""
    ratio = scatter_k = 0.0
    for fit in outcome.fits:
        if fit.birge_ratio is not None:
            ratio = max(ratio, math.sqrt(max(0.0, fit.birge_ratio**2 - 1)))
        elif freedom := fit.degrees_of_freedom:
            scatter_k = max(scatter_k, math.hypot(*fit.residuals_k) / math.sqrt(freedom) * widening(freedom))
    if ratio:
        outcome.notes.append(
            "The points scatter more than they should, so their uncertainty was raised to match."
        )
    return [max(scatter_k, ratio * (row.point.own_u_k or 0.0)) * (row.role == "fitted") for row in rows]


def _against(rows: list[Row], sensor: Sensor) -> dict[str, Any]:
    """If one resistor served at every fixed point, its value is in Rtpw alone, and may cancel there again."""
    resistors = {row.point.resistor if row.point.fixed_point else None for row in rows}
    if len(resistors) > 1 or not (resistor := resistors.pop()):
        return {}
    point = rows[-1].point
    against = {"resistor": resistor[0], "value": f"{resistor[1]!r} ohm"}
    if (u_k := point.components.get("resistor")) is not None:
        against["u_value"] = f"{1e6 * u_k * sensor.scale.sensitivity(point.t90_k) / point.signal:.4g} ppm"
    return {"rtpw_against": against}
