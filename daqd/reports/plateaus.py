"""A run's plateaus: what was recorded of each, its curve, and a freeze against 1/F."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from daqd.metrology.plateau_value import Curve, plateau_values
from daqd.metrology.trend import fit_trend
from daqd.records import Payload
from daqd.reports.archive import Archive, Span, spans, unindexed
from daqd.reports.runs import Run
from daqd.reports.trace import temperatures
from daqd.store import schema

METHOD_KEYS = {
    "smoothed maximum": "smoothed_maximum_c",
    "1/F line": "1_over_f_line_c",
    "cubic inflection": "cubic_inflection_c",
    "median": "median_c",
    "histogram peak": "histogram_peak_c",
    "last straight part": "last_straight_part_c",
}
MOST_DRAWN = 40

_LEAD_S = 1800.0
_FEWEST_FOR_A_LINE = 4


def microseconds(time: str) -> int:
    return (datetime.fromisoformat(time) - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)


def plateaus_of(
    archive: Archive, run: Run, results: list[Payload], channels: dict[str, Span], origin_us: int
) -> list[Payload]:
    found = [dict(result) for result in results if result["kind"] == "plateau"]
    for position, content in _unconcluded(archive, run):
        start_us = microseconds(content["start"])
        whole = channels.get(content["channel"])
        span = whole and archive.during(whole, start_us - 1, start_us + content["duration_s"] * 1e6 + 1)
        if span and span.size > 0:
            found.append({"id": position} | content | archive.source.evidence(str(span)))
    found.sort(key=lambda plateau: plateau["start"])
    for plateau in found:
        plateau["start_s"] = (microseconds(plateau["start"]) - origin_us) / 1e6
        plateau["values"] = [
            {"method": method, "value_c": plateau.get(key, plateau["value_c"]), "recorded": True}
            for method, key in METHOD_KEYS.items()
            if key in plateau or method == plateau["method"]
        ]
    for plateau in sorted(found, key=lambda plateau: plateau["plateau"] == "unknown")[:MOST_DRAWN]:
        _add_curves(archive, plateau, channels.get(plateau["channel"]), origin_us)
    return found


def _unconcluded(archive: Archive, run: Run) -> Iterator[tuple[int, Payload]]:
    """A plateau gives a result when it ends. Of one that was left sooner there is only its last state."""
    topics = unindexed(schema.states.c.topic).startswith("plateau/")
    for stretch in run.stretches:
        last: dict[str, tuple[int, Payload]] = {}
        for row in archive.rows(schema.states, stretch.first, stretch.last, topics):
            before = last.pop(row.topic, None)
            if before and "value_c" not in row.content:
                yield before
            if "value_c" in row.content and not row.content["ended"]:
                last[row.topic] = (row.id, row.content)
        yield from last.values()


def _add_curves(archive: Archive, plateau: Payload, whole: Span | None, origin_us: int) -> None:
    cited = spans(plateau["readings"])[0]
    start_us, length_us = microseconds(plateau["start"]), plateau["duration_s"] * 1e6
    end_us = start_us + length_us
    if (flat := archive.during(cited, start_us - 1, end_us + 1)).size < 1:
        return
    plateau["zoom_c"] = zoom = temperatures(archive, flat, origin_us)
    if plateau["plateau"] == "unknown" or not zoom["time_s"]:
        return
    whole = whole or cited
    reach = Span(cited.channel, min(cited.first, whole.first), max(cited.last, whole.last))
    after_us = length_us / 5 if plateau["ended"] else 1
    around = archive.during(reach, start_us - max(_LEAD_S * 1e6, length_us / 5), end_us + after_us)
    plateau["approach"] = archive.source.evidence(str(around))
    plateau["approach"]["t90_c"] = temperatures(archive, around, origin_us)

    time_s, t_c, size = (np.array(zoom[key], float) for key in ("time_s", "mean", "count"))
    curve = Curve(time_s, t_c, size, plateau["start_s"], plateau["start_s"] + plateau["duration_s"])
    if not plateau["ended"]:
        plateau["values"] += [
            {"method": method, "value_c": value_c, "recorded": False}
            for method, value_c in plateau_values(curve, plateau["plateau"], False, None).items()
            if method != plateau["method"]
        ]
    elif METHOD_KEYS["1/F line"] in plateau:
        nucleation_s = curve.start_s
        if "supercool_k" in plateau:
            lead = temperatures(archive, around._replace(last=flat.first), origin_us)
            nucleation_s = (
                _last_trough_s(lead, plateau["value_c"] - plateau["supercool_k"] / 2) or nucleation_s
            )
        if analysis := against_inverse_fraction(curve, nucleation_s):
            plateau["inverse_fraction"] = analysis


def _last_trough_s(trace: Payload, below_c: float) -> float | None:
    """The bottom of the last dip that goes below this temperature."""
    least_c = np.array(trace["least"])
    if not (deep := np.flatnonzero(least_c < below_c)).size:
        return None
    dip = np.split(deep, np.flatnonzero(np.diff(deep) > 1) + 1)[-1]
    return float(trace["time_s"][dip[least_c[dip].argmin()]])


def against_inverse_fraction(curve: Curve, nucleation_s: float) -> Payload | None:
    """T = T0 − c/F through the first half of a freeze, and the curve as far as F = 0.2.

    F falls evenly from 1 at nucleation to 0 at the end. If the impurities stay in the liquid, c is what they
    lower the liquidus by, and T0 is the pure metal's freezing point.
    """
    fraction = (curve.end_s - curve.time_s) / (curve.end_s - nucleation_s)
    half, shown = fraction >= 0.5, fraction >= 0.2
    if half.sum() < _FEWEST_FOR_A_LINE:
        return None
    line = fit_trend(1 / fraction[half], curve.t_c[half], curve.size[half])
    return {
        "nucleation_s": nucleation_s,
        "liquidus_c": line.at(1.0),
        "pure_c": line.at(0.0),
        "slope_k": line.slope_k_per_s,
        "scatter_k": line.scatter_k,
        "inverse_fraction": (1 / fraction[shown]).tolist(),
        "t90_c": curve.t_c[shown].tolist(),
    }
