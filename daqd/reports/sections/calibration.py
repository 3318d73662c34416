"""Calibration points and their verdicts, the coefficients fitted to them, and Rtpw over time."""

from daqd.metrology.budget import COVERAGE_FACTOR
from daqd.records import Payload
from daqd.reports import columns, notation, plots
from daqd.reports.blocks import Block, Cell, Column, Heading, Section, Text, table
from daqd.reports.sections.context import Report, grouped

_COEFFICIENT_DIGITS = 10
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
        blocks += [Heading(f"Sensor {fit['name']}"), *_points(points)]
        if "refused" in fit:
            blocks.append(Text(f"These points give no coefficients: {fit['refused']}."))
        else:
            blocks += _fitted(report, fit, points)
    return Section("Calibration", blocks)


def _points(points: list[Payload]) -> list[Block]:
    return table(
        "Calibration points",
        [
            columns.POINT,
            columns.text("Going", "direction"),
            columns.celsius("Reference", "reference_c"),
            *columns.SIGNALS,
            columns.millikelvins("Error", "error_k"),
            columns.EXPANDED,
            columns.millikelvins("Tolerance", "tolerance_k", signed=False),
            columns.TOLERANCE,
            columns.FLAGS,
            columns.RECORD,
        ],
        points,
        "The error is what the sensor read by the calibration in force, less the reference. "
        + "A verdict compares it with the tolerance, with no guard band. "
        * any("tolerance_k" in p for p in points)
        + columns.legend(points),
    )


def _fitted(report: Report, fit: Payload, points: list[Payload]) -> list[Block]:
    by_record = {f"record {point['id']}": point for point in points}
    rows = [
        by_record[each["where"]]
        | {"role": each["role"], "fitted_w": each.get("w")}
        | ({"residual_k": each["residual_mk"] / 1e3} if "residual_mk" in each else {})
        for each in fit["points"]
        if each["where"] in by_record
    ]
    caption = "Residuals of the fit, with U; a hollow point did not enter it."
    if compared := any("direction" in each for each in rows):
        caption = f"Errors by the calibration in force, with the tolerance dashed. {caption} ▲ going up, ▼ going down."
    blocks = table(
        f"Coefficients, for a sensor of type {fit['sensor']['type']}",
        [
            columns.text("Coefficient", "name"),
            Column("Value", lambda row: row["value"], "number"),
            columns.number("Standard uncertainty", "u", lambda value, _: notation.scientific(value, 2)),
        ],
        _coefficients(fit),
        " ".join([*map(_quality, fit["fits"]), *fit["notes"]])
        + " Coefficients are correlated, so they keep more digits than their uncertainties suggest."
        + f" For the sensor file: {fit['command']}",
    )
    blocks.append(report.figure(plots.calibration(rows, with_errors=compared), caption, rows))
    blocks += table(
        "Residuals",
        [
            columns.POINT,
            columns.text("Going", "direction"),
            columns.celsius("Reference", "reference_c"),
            Column("W", lambda row: row["fitted_w"] and columns.ratio(row["fitted_w"], row), "number"),
            columns.millikelvins("Residual", "residual_k"),
            Column("Use", lambda row: _ROLES[row["role"]]),
            columns.RECORD,
        ],
        rows,
        "A residual is what the new coefficients read, less the reference.",
    )
    return blocks + table(
        "Acceptance",
        [
            columns.text("Test", "test"),
            Column("Verdict", lambda row: _VERDICTS[row.get("passed")]),
            columns.text("Found", "detail"),
        ],
        fit["verdicts"],
    )


def _coefficients(fit: Payload) -> list[Payload]:
    rows = [{"name": key, "value": fit["sensor"][key]} for key in ("current",) if key in fit["sensor"]]
    if "rtpw" in fit["sensor"]:
        rtpw_ohm = float(fit["sensor"]["rtpw"].split()[0])
        rows.append({"name": "Rtpw / Ω", "value": notation.digits(rtpw_ohm, _COEFFICIENT_DIGITS)})
    for each in fit["fits"]:
        for place, (name, value) in enumerate(each["coefficients"].items()):
            u = {"u": each["covariance"][place][place] ** 0.5} if "covariance" in each else {}
            rows.append({"name": name, "value": notation.scientific(value, _COEFFICIENT_DIGITS)} | u)
    return rows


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
