"""A calibration in words, as JSON, and as the sensor file that carries its own report."""

import math
import re
from dataclasses import asdict
from typing import Any

import tomli_w

from daqd.calibration.calibration import Calibration
from daqd.scales.fitting import Fit
from daqd.scales.scale import SIGNAL_KEYS, ZERO_CELSIUS_K, usual_zero, worded

SIMULATED = "SIMULATED: these points came from the simulator. This is no calibration of a real thermometer."

_VERDICTS = {True: "pass", False: "FAIL", None: "not judged"}
_MOST_ROWS_IN_FILE = 200
_ROW = re.compile(r"^    \[\n((?:        .*\n)+)    \]", re.MULTILINE)
"""Of a matrix, as it is written with one cell to a line."""


def sensor_file(calibration: Calibration) -> str:
    comments = [f"# {line}".rstrip() for line in lines(calibration, _MOST_ROWS_IN_FILE)]
    return "\n".join(comments) + "\n\n" + _ROW.sub(_on_one_line, tomli_w.dumps(calibration.keys))


def _on_one_line(row: re.Match[str]) -> str:
    return f"    [{', '.join(cell.strip(' ,') for cell in row[1].splitlines())}]"


def lines(calibration: Calibration, most_rows: int | None = None) -> list[str]:
    sensor, outcome = calibration.sensor, calibration.outcome
    # A file's name may hold a line break, which must not end a comment.
    source = "".join(each if each.isprintable() else "?" for each in calibration.source)
    text = [SIMULATED, ""] if sensor.simulated else []
    text += [f"Fitted by daqd to {source}.", f"Type {sensor.type}, {worded(sensor.scale.range_k)}.", ""]

    records = _points(calibration)
    zero_k, unit = usual_zero(sensor.scale.range_k)
    heading = "t90_c" if unit == "°C" else "t90_k"
    for record in records:
        record[heading] = record["t90_c"] + (ZERO_CELSIUS_K - zero_k)
    formats = {
        "point": "",
        "direction": "",
        heading: ".6f",
        SIGNAL_KEYS[sensor.scale.unit]: ".10g",
        "w": ".9f",
    }
    formats |= {"u_mk": ".3f", "residual_mk": "+z.3f", "role": ""}
    keys = [key for key in formats if any(key in record for record in records)]
    cells = [[format(r[key], formats[key]) if key in r else "" for key in keys] for r in records[:most_rows]]
    widths = [max(map(len, column)) for column in zip(keys, *cells, strict=True)]
    text += ["  ".join(map(str.rjust, row, widths)) for row in (keys, *cells)]
    if len(cells) < len(records):
        text.append(f"... and {len(records) - len(cells)} more")

    text += ["", *map(_summary, outcome.fits)]
    if checks := [r["residual_mk"] for r in records if r["role"] == "check" and "residual_mk" in r]:
        text.append(
            f"Points that did not enter the fit differ from it by up to {max(map(abs, checks)):.3f} mK."
        )
    text += [f"{each.test}: {_VERDICTS[each.passed]} ({each.detail})" for each in outcome.verdicts]
    return text + outcome.notes


def document(calibration: Calibration) -> dict[str, Any]:
    outcome = calibration.outcome
    fits = [
        {
            "coefficients": fit.coefficients,
            "degrees_of_freedom": fit.degrees_of_freedom,
            "birge_ratio": fit.birge_ratio,
            "covariance": None if fit.covariance is None else fit.covariance.tolist(),
        }
        for fit in outcome.fits
    ]
    return {
        "source": calibration.source,
        "simulated": calibration.sensor.simulated,
        "sensor": calibration.keys,
        "points": _points(calibration),
        "fits": list(map(_known, fits)),
        "verdicts": [_known(asdict(each)) for each in outcome.verdicts],
        "notes": outcome.notes,
    }


def _points(calibration: Calibration) -> list[dict[str, Any]]:
    return [
        _known(
            {
                "where": row.point.where,
                "point": row.point.fixed_point,
                "direction": row.point.direction,
                "t90_c": row.point.t90_c,
                SIGNAL_KEYS[calibration.sensor.scale.unit]: row.point.signal,
                "w": row.w,
                "u_mk": row.point.u_k and 1e3 * row.point.u_k,
                "residual_mk": None if math.isnan(residual_k) else 1e3 * residual_k,
                "role": row.role,
            }
        )
        for row, residual_k in zip(calibration.outcome.rows, calibration.residuals_k, strict=True)
    ]


def _known(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _summary(fit: Fit) -> str:
    names = ", ".join(fit.coefficients)
    if not fit.degrees_of_freedom:
        return f"{names}: exact, so the residuals of its points cannot show a mistake in them."
    deviation_mk = 1e3 * math.hypot(*fit.residuals_k) / math.sqrt(fit.degrees_of_freedom)
    weights = "equal weights" if fit.birge_ratio is None else f"weighted, Birge ratio {fit.birge_ratio:.2f}"
    return (
        f"{names}: least squares ({weights}); standard deviation {deviation_mk:.3f} mK, "
        f"degrees of freedom {fit.degrees_of_freedom}."
    )
