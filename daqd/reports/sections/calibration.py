"""Calibration points and their verdicts, the coefficients fitted to them, and Rtpw over time."""

from daqd.metrology.budget import COVERAGE_FACTOR
from daqd.records import Payload
from daqd.reports import columns, notation, plots
from daqd.reports.blocks import Block, Cell, Column, Command, Heading, Section, Text, table
from daqd.reports.sections.context import Report, grouped

_COEFFICIENT_DIGITS = 10
_CONDITIONS = ("C", "t0", "kind", "variable", "gives", "lower", "upper", "current")
"""What the coefficients hold with."""
_VERDICTS = {True: Cell("pass", "good"), False: Cell("FAIL", "bad"), None: Cell("not judged")}
_ROLES = {"fitted": "fitted", "check": "check only", "water": "gives Rtpw", "unused": "not used"}


def calibration(report: Report) -> Section:
    blocks: list[Block] = []
    for fit in report.document["fits"]:
        points = [
            each
            for each in report.results("calibration_point")
            if (each["sensor"], each["sequence_run"]) == (fit["name"], fit["sequence_run"])
        ]
        blocks += [Heading(f"Sensor {fit['name']}"), *_points(rows := _with_residuals(points, fit))]
        if "refused" in fit:
            blocks.append(
                Text(f"These points give no coefficients. {fit['command']} says: {fit['refused']}.")
            )
        else:
            blocks += _fitted(report, fit, rows)
    return Section("Calibration", blocks)


def _with_residuals(points: list[Payload], fit: Payload) -> list[Payload]:
    found = {
        each["where"]: {"role": each["role"], "fitted_w": each.get("w")}
        | ({"residual_k": each["residual_mk"] / 1e3} if "residual_mk" in each else {})
        for each in fit.get("points", ())
    }
    return [point | found.get(f"record {point['id']}", {}) for point in points]


def _points(rows: list[Payload]) -> list[Block]:
    roles = {row.get("role", "fitted") for row in rows}
    return table(
        "Calibration points",
        [
            columns.POINT,
            columns.text("Going", "direction"),
            columns.temperature("Reference", "reference_c"),
            *columns.SIGNALS,
            Column(
                "W",
                lambda row: columns.ratio(row["fitted_w"], row) if row.get("fitted_w") else None,
                "number",
            ),
            columns.millikelvins("Error", "error_k"),
            columns.EXPANDED,
            columns.millikelvins("Tolerance", "tolerance_k", signed=False),
            columns.TOLERANCE,
            columns.millikelvins("Residual", "residual_k"),
            Column("Use", lambda row: _ROLES.get(row.get("role", "")) if roles != {"fitted"} else None),
            columns.FLAGS,
            columns.RECORD,
        ],
        rows,
        "The error is what the sensor read by the calibration in force, less the reference. "
        + "The residual is the same by the new coefficients. " * any("residual_k" in row for row in rows)
        + "A verdict compares the error with the tolerance, with no guard band. "
        * any("tolerance_k" in row for row in rows)
        + columns.legend(rows),
        "dense",
    )


def _fitted(report: Report, fit: Payload, rows: list[Payload]) -> list[Block]:
    rows = [row for row in rows if "role" in row]
    caption = "Residuals of the fit. The bars are U."
    if compared := any("direction" in row for row in rows):
        caption = "Errors by the calibration in force, with any tolerance dashed, and residuals of the fit. "
        caption += "The bars are U; ▲ is going up and ▼ down."
    caption += " A hollow point did not enter the fit." * any(
        row["role"] in ("check", "unused") for row in rows
    )
    blocks: list[Block] = [report.figure(plots.calibration(rows, with_errors=compared), caption, rows)]
    blocks += table(
        f"Coefficients, for a sensor of type {fit['sensor']['type']}",
        [
            columns.text("Name", "name"),
            Column("Value", lambda row: row["value"], "number"),
            columns.number("Standard uncertainty", "u", lambda value, _: notation.scientific(value, 2)),
        ],
        _coefficients(fit),
        " ".join([*map(_quality, fit["fits"]), *fit["notes"]])
        + " Coefficients are correlated, so they keep more digits than their uncertainties suggest.",
        "dense",
    )
    blocks.append(Command("The sensor file, with the covariance:", fit["command"]))
    return blocks + table(
        "Acceptance",
        [
            columns.text("Test", "test"),
            Column("Verdict", lambda row: _VERDICTS[row.get("passed")]),
            columns.text("Found", "detail"),
        ],
        fit["verdicts"],
        style="dense",
    )


def _coefficients(fit: Payload) -> list[Payload]:
    """Their uncertainties are the sensor file's, which take in the errors that all points share."""
    keys = fit["sensor"]
    covariance = keys.get("covariance", {"of": []})
    u = {name: covariance["matrix"][place][place] ** 0.5 for place, name in enumerate(covariance["of"])}
    fitted = {name: value for each in fit["fits"] for name, value in each["coefficients"].items()}
    values = {name: keys[name] for name in ("rtpw", "r0", "beta") if name in keys}
    values |= {} if keys["type"] == "beta" else fitted
    rows = []
    for name, value in values.items():
        number, _, unit = str(keys.get(name, value)).partition(" ")
        write = notation.digits if unit else notation.scientific
        label = name.capitalize() if unit == "ohm" else name
        row = {"name": f"{label} / {unit.replace('ohm', 'Ω')}" if unit else label}
        rows.append(
            row | {"value": write(float(number), _COEFFICIENT_DIGITS)} | ({"u": u[name]} if name in u else {})
        )
    given = keys | keys.get("pieces", [{}])[0]
    return rows + [
        {
            "name": name,
            "value": notation.scientific(given[name], 4) if name == "C" else notation.plain(given[name]),
        }
        for name in _CONDITIONS
        if name in given and name not in values
    ]


def _quality(fit: Payload) -> str:
    names = ", ".join(fit["coefficients"])
    if not (freedom := fit["degrees_of_freedom"]):
        return f"The fit of {names} is exact, so its own points cannot show a mistake."
    birge = f", Birge ratio {notation.digits(fit['birge_ratio'])}" if "birge_ratio" in fit else ""
    return f"Least squares for {names}: {notation.counted(freedom, 'degree')} of freedom{birge}."


def water(report: Report) -> Section:
    blocks: list[Block] = []
    for sensor, history in grouped(report.document["rtpw_history"], "sensor").items():
        blocks += table(
            f"Rtpw of {sensor}",
            [
                columns.TIME,
                columns.text("Run", "sequence_run"),
                columns.signal("Rtpw / Ω", "rtpw_ohm"),
                columns.EXPANDED,
                columns.millikelvins("From the last", "drift_k"),
                columns.millikelvins("From the file", "from_certificate_k"),
                Column("Put into use", lambda row: "yes" if row["in_use"] else "no"),
                columns.FLAGS,
                columns.RECORD,
            ],
            history,
            "Every value up to the end of this run. " + columns.legend(history),
        )
        if history[1:] and "signal_per_k" in history[0]:
            caption = (
                f"Rtpw of {sensor}. The bars are {COVERAGE_FACTOR:g} standard errors, of the noise alone."
                + " Hollow points are from earlier runs." * (not history[0]["in_this_run"])
            )
            blocks.append(report.figure(plots.rtpw_history(history), caption, history))
    blocks += table(
        "Annealing",
        [
            columns.SENSOR,
            columns.count("Cycles", "cycles"),
            columns.signal("Rtpw / Ω", "rtpw_ohm"),
            columns.millikelvins("Last change", "change_k"),
            columns.millikelvins("In all", "total_change_k"),
            columns.EXPANDED,
            columns.verdict("Verdict", "agrees", "settled", "NOT SETTLED"),
            columns.RECORD,
        ],
        annealings := report.results("annealing"),
        columns.legend(annealings),
    )
    return Section("The triple point of water", blocks)
