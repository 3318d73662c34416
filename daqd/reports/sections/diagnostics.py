"""Self-heating, noise, and the results of the procedures that test a thermometer or a bridge."""

import numpy as np

from daqd.metrology.budget import is_budget_key
from daqd.records import Payload
from daqd.reports import columns, notation, plots
from daqd.reports.blocks import Block, Cell, Column, Section, Text, table
from daqd.reports.noise import FEWEST
from daqd.reports.sections.context import Report, batches, grouped

_SHOWN_ELSEWHERE = ("measurement", "plateau", "check", "calibration_point", "comparison", "rtpw", "annealing")
_BOOKKEEPING = (
    "id",
    "time",
    "kind",
    "sequence",
    "sequence_run",
    "step",
    "readings",
    "export",
    "signal_per_k",
)
_OTHERS: dict[str, tuple[str, *tuple[Column, ...]]] = {
    "self_heating": (
        "Self-heating, from several currents",
        columns.SENSOR,
        columns.number("Current / mA", "current_a", lambda value, _: f"{value * 1e3:.6g}"),
        columns.digits("Self-heating / mK", "self_heating_k", 3, 3),
        columns.digits("Per power / (K/W)", "self_heating_k_per_w", 3),
        columns.digits("Zero-power R / Ω", "zero_power_ohm", 8),
        columns.digits("Largest residual / mK", "largest_residual_k", 2, 3),
    ),
    "immersion_point": (
        "Immersion profile",
        columns.SENSOR,
        columns.digits("Depth / cm", "depth_m", 3, 2),
        columns.temperature("t₉₀", "t90_c"),
        columns.millikelvins("From the deepest", "from_deepest_k"),
    ),
    "immersion": (
        "Immersion",
        columns.SENSOR,
        columns.digits("Slope / (mK/m)", "slope_k_per_m", 2, 3),
        columns.digits("Of the head / (mK/m)", "head_k_per_m", 2, 3),
        columns.temperature("Fully immersed", "true_c"),
        columns.digits("Characteristic length / cm", "length_m", 2, 2),
    ),
    "reproduced": (
        "Repeated until it reproduced",
        columns.SENSOR,
        columns.count("Rounds", "rounds"),
        columns.millikelvins("Last change", "change_k"),
    ),
    "response": (
        "Response to a step",
        columns.SENSOR,
        columns.number("From / °C", "start_c", lambda value, _: notation.decimals(value, 2)),
        columns.number("To / °C", "end_c", lambda value, _: notation.decimals(value, 2)),
        columns.digits("50 % / s", "t50_s"),
        columns.digits("63 % / s", "t63_s"),
        columns.digits("90 % / s", "t90_s"),
        columns.digits("U (k = 2) / s", "expanded_u_s"),
    ),
    "complement": (
        "Complement check",
        columns.text("Instrument", "instrument"),
        columns.text("Resistors", "resistors"),
        columns.number(
            "Ratio", "ratio", lambda v, row: notation.rounded(v, v * (row["standard_error"] or 1e-9))
        ),
        columns.number(
            "(Product − 1) / 10⁻⁶",
            "product_error",
            lambda v, row: notation.rounded(v, row["standard_error"] or 1e-9, 6, signed=True),
        ),
        columns.digits("Standard error / 10⁻⁶", "standard_error", 2, 6),
        columns.digits("U (k = 2) / 10⁻⁶", "expanded_u", 2, 6),
    ),
    "answer": (
        "The operator's notes",
        columns.TIME,
        columns.text("Name", "name"),
        columns.text("Question", "question"),
        Column("Answer", lambda row: _answer(row)),
    ),
}
_ANSWER_UNITS = {"value": "", "value_c": " °C", "value_pa": " Pa", "value_ohm": " Ω", "value_m": " m"}


def _answer(result: Payload) -> str:
    numbers = (f"{result[key]:.12g}{unit}" for key, unit in _ANSWER_UNITS.items() if key in result)
    return next(numbers, result.get("text", ""))


def others(report: Report) -> Section:
    """A kind of result that is not known here is still shown, with its keys as they were stored."""
    blocks: list[Block] = []
    for kind, results in grouped(report.document["results"], "kind").items():
        if kind not in _SHOWN_ELSEWHERE:
            keys = {key: None for each in results for key in each if key not in _BOOKKEEPING}
            as_stored = [columns.text(key, key) for key in keys if not is_budget_key(key)]
            caption, its = (
                (_OTHERS[kind][0], _OTHERS[kind][1:]) if kind in _OTHERS else (kind, tuple(as_stored))
            )
            blocks += table(
                caption, [*its, columns.EXPANDED, columns.RECORD], results, columns.legend(results)
            )
    return Section("Other results", blocks)


def self_heating(report: Report) -> Section:
    document = report.document
    channels = [each for each in document["channels"] if each["self_heating_k"]["time_s"]]
    tables = document["configurations"][-1]["channels"]

    def summed(channel: Payload) -> Payload:
        trace = channel["self_heating_k"]
        low_k, median_k, high_k = np.quantile(np.repeat(trace["mean"], trace["count"]), [0.25, 0.5, 0.75])
        found = {"cycles": sum(trace["count"]), "median_k": median_k, "range_k": high_k - low_k}
        return channel | found | {"current": tables.get(channel["channel"], {}).get("current", "")}

    blocks = table(
        "Self-heating at the measuring current",
        [
            columns.text("Channel", "channel"),
            columns.SENSOR,
            columns.text("Current", "current"),
            columns.count("Good cycles", "cycles"),
            columns.millikelvins("Median", "median_k", signed=False),
            columns.digits("Interquartile range / mK", "range_k", 2, 3),
        ],
        list(map(summed, channels)),
        "Each reading was referred to the current at which its sensor's calibration holds.",
    )
    for some in batches(channels, 8):
        caption = "What each good cycle of currents found. It depends on the medium, and scatters on a ramp."
        blocks.append(report.figure(plots.self_heating(some, report.duration_s), caption, some))
    without = [
        each["channel"]
        for each in document["channels"]
        if not each["self_heating_k"]["time_s"] and "current" in tables.get(each["channel"], {})
    ]
    blocks += [Text(f"Self-heating was not measured on {', '.join(without)}.")] * bool(without)
    return Section("Self-heating", blocks)


def noise(report: Report) -> Section:
    curves = report.document["allan"]

    def least(curve: Payload) -> Cell:
        deviation_k, tau_s = min(zip(curve["deviation_k"], curve["tau_s"], strict=True))
        return Cell(f"{notation.kelvins(deviation_k)} at {notation.digits(tau_s)} s", "number")

    blocks = table(
        "Allan deviation",
        [
            columns.text("Channel", "channel"),
            columns.text("Over", "basis"),
            columns.count("n", "count"),
            columns.digits("Interval / s", "interval_s"),
            columns.digits("Longest gap / s", "longest_gap_s"),
            Column("One reading", lambda row: notation.kelvins(row["deviation_k"][0]), "number"),
            Column("Least", least, "number"),
        ],
        curves,
        "The n good readings are taken as evenly spaced at their mean interval, and no drift is removed.",
    )
    for some in batches(curves, 8):
        caption = (
            "Overlapping Allan deviation. White noise would follow the dashed line. "
            "The last point rests on few means, and may be out by a factor of two."
        )
        blocks.append(report.figure(plots.allan(some), caption, some))
    judged = {curve["channel"] for curve in curves}
    if without := [each["channel"] for each in report.document["channels"] if each["channel"] not in judged]:
        blocks.append(
            Text(
                f"No measurement, plateau or stable stretch of {', '.join(without)} has {FEWEST} "
                "regular readings, so there is no Allan deviation."
            )
        )
    return Section("Noise", blocks)
