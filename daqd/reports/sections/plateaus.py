"""Plateaus, their values by each method, and the check thermometer's word that they held."""

from daqd.metrology.budget import is_budget_key
from daqd.records import Payload
from daqd.reports import columns, notation, plots
from daqd.reports.blocks import Block, Column, Heading, Section, Text, table
from daqd.reports.notation import resolution_k, rounded, temperature
from daqd.reports.sections.context import Report, batches


def plateaus(report: Report) -> Section:
    found = report.document["plateaus"]
    blocks = table(
        "Plateaus",
        [
            columns.SENSOR,
            Column("Kind", lambda row: _kind(row) + "‡" * (not row["ended"])),
            columns.number("Length / min", "duration_s", lambda value, _: notation.decimals(value / 60, 0)),
            columns.temperature("t₉₀", "value_c"),
            columns.EXPANDED,
            columns.digits("Supercool / K", "supercool_k", 3),
            columns.number("Slope / (mK/h)", "slope_k_per_s", _slope),
            columns.digits("Range / mK", "range_k", 2, 3),
            columns.FLAGS,
            columns.RECORD,
        ],
        found,
        "The slope is that of the middle half, and the range that of the smoothed curve. "
        + "‡ Its end was not seen: the thermometer was taken out, or the run ended. "
        * any(not each["ended"] for each in found)
        + columns.legend(found),
    )
    blocks += table(
        "The check thermometer, before and after the others",
        [
            columns.SENSOR,
            columns.POINT,
            columns.temperature("Before", "before_c"),
            columns.temperature("After", "after_c"),
            columns.millikelvins("Change", "change_k"),
            columns.EXPANDED,
            columns.verdict("Verdict", "agrees", "agrees", "DISAGREES"),
            columns.RECORD,
        ],
        checks := report.results("check"),
        "U is that of the change, k = 2." * any("expanded_u_k" in each for each in checks),
    )
    for each in (each for each in found if "approach" in each):
        blocks += _one(report, each)
    joined = [each for each in found if "approach" not in each and each.get("zoom_c", {}).get("time_s")]
    blocks += [Heading("Plateaus that a thermometer joined when they had begun")] * bool(joined)
    for some in batches(joined):
        caption = "Each plateau in millikelvins, with a line at its median."
        blocks.append(report.figure(plots.joined_plateaus(some, report.duration_s), caption, some))
    if undrawn := sum("zoom_c" not in each for each in found):
        blocks.append(Text(f"The table has {notation.counted(undrawn, 'more plateau')} than are drawn."))
    return Section("Plateaus", blocks)


def _slope(k_per_s: float, plateau: Payload) -> str:
    hours = max(plateau["duration_s"], 1.0) / 3600
    return rounded(3600 * k_per_s, resolution_k(plateau) / hours, 3, signed=True)


def _between_methods(difference_k: float, plateau: Payload) -> str:
    """What is stated is the same for every method, so only the noise limits this."""
    return rounded(difference_k, plateau.get("u_noise_k") or resolution_k(plateau), 3, signed=True)


def _kind(plateau: Payload) -> str:
    return f"{notation.point(plateau)} {plateau['plateau'].replace('unknown', 'plateau')}".strip()


def _one(report: Report, plateau: Payload) -> list[Block]:
    name, resolution = f"{_kind(plateau)} by {plateau['sensor']}, #{plateau['id']}", resolution_k(plateau)
    caption = f"From {notation.moment(plateau['start'])} UTC. Evidence of a plateau: {plateau['evidence']}."
    if plateau.get("supercool_recorded") is False:
        caption += " The supercool is that of the lowest reading before recalescence, found for this report."
    blocks: list[Block] = [
        Heading(name[0].upper() + name[1:]),
        report.figure(plots.plateau(plateau, report.duration_s), caption, [plateau["approach"]]),
    ]
    shared = {key: value for key, value in plateau.items() if is_budget_key(key) or key in ("range_k", "id")}
    rows = [
        shared | each | {"difference_k": each["value_c"] - plateau["value_c"]} for each in plateau["values"]
    ]
    note = ""
    if "corrected_c" in plateau:
        terms = [
            f"{rounded(plateau[key], resolution, 3, signed=True)} mK of {word}"
            for key, word in (("head_k", "head"), ("pressure_k", "pressure"))
            if key in plateau
        ]
        note = f"Less {' and '.join(terms)}, the" if terms else "With no correction for head or pressure, the"
        note += (
            f" {plateau['method']} is {temperature(plateau['corrected_c'], resolution)}, which is "
            f"{rounded(plateau['deviation_k'], resolution, 3, signed=True)} mK "
            f"from {temperature(plateau['point_c'])}. "
        )
    if plateau["plateau"] == "freeze" and "inverse_fraction" not in plateau:
        note += "There is no plot against 1/F: that takes a freeze followed from nucleation into its run-off."
    blocks += table(
        "Its value by each method",
        [
            Column(
                "Method", lambda row: row["method"] + " (preferred)" * (row["method"] == plateau["method"])
            ),
            columns.temperature("t₉₀", "value_c"),
            columns.number("From the preferred / mK", "difference_k", _between_methods),
            Column("Worked out", lambda row: "during the run" if row["recorded"] else "for this report"),
        ],
        rows,
        note,
    )
    if analysis := plateau.get("inverse_fraction"):
        liquidus, pure = (temperature(analysis[key], resolution) for key in ("liquidus_c", "pure_c"))
        caption = (
            "Against 1/F, the liquid fraction F being taken to fall evenly from nucleation to the run-off. "
            f"The line, fitted for this report, gives {liquidus} at F = 1. Its slope is "
            f"{rounded(analysis['slope_k'], resolution, 3, signed=True)} mK, so if the impurities stay in "
            f"the liquid, the pure metal would read {pure}."
        )
        blocks.append(report.figure(plots.inverse_fraction(analysis), caption, [analysis]))
    return blocks
