"""A run's plateaus: what was recorded of each, its curve, and a freeze against 1/F."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from daqd.metrology.plateau import Phase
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
_RUN_OFF_K, _RUN_OFF_RANGES = 0.1, 20
"""A cell is taken to be solid once it has fallen this far, and this many times its plateau's range."""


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
            content = _without_figures(content) if archive.revision else content
            found.append({"id": position} | content | archive.source.evidence(str(span)))
    found.sort(key=lambda plateau: plateau["start"])
    for plateau in found:
        plateau["start_s"] = (microseconds(plateau["start"]) - origin_us) / 1e6
        plateau["values"] = [
            {"method": method, "value_c": plateau.get(key, plateau.get("value_c")), "recorded": True}
            for method, key in METHOD_KEYS.items()
            if key in plateau or (method == plateau["method"] and "value_c" in plateau)
        ]
    for place, plateau in enumerate(sorted(found, key=lambda plateau: plateau["plateau"] == "unknown")):
        if place < MOST_DRAWN or "value_c" not in plateau:
            _examine(archive, plateau, channels.get(plateau["channel"]), origin_us)
    return [plateau for plateau in found if "value_c" in plateau]


def _without_figures(state: Payload) -> Payload:
    """A state is not computed again, so under a revision its temperatures no longer hold."""
    return {key: value for key, value in state.items() if not key.endswith(("_c", "_k", "u_not_stated"))}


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


def _examine(archive: Archive, plateau: Payload, whole: Span | None, origin_us: int) -> None:
    """Add its curves, and what its readings show beyond what was recorded."""
    cited = spans(plateau["readings"])[0]
    start_us, length_us = microseconds(plateau["start"]), plateau["duration_s"] * 1e6
    flat = archive.during(cited, start_us - 1, start_us + length_us + 1)
    if flat.size < 1 or not (zoom := temperatures(archive, flat, origin_us))["time_s"]:
        return
    plateau["zoom_c"] = zoom
    time_s, t_c, size = (np.array(zoom[key], float) for key in ("time_s", "mean", "count"))
    curve = Curve(time_s, t_c, size, plateau["start_s"], plateau["start_s"] + plateau["duration_s"])
    if not plateau["ended"]:
        values_c, known = plateau_values(curve, plateau["plateau"], False, None), "value_c" in plateau
        plateau["values"] += [
            {"method": method, "value_c": value_c, "recorded": False}
            for method, value_c in values_c.items()
            if method != plateau["method"] or not known
        ]
        plateau.setdefault("value_c", values_c[plateau["method"]])
        plateau.setdefault("range_k", float(np.ptp(curve.smoothed_c())))
    if plateau["plateau"] == "unknown":
        return

    whole = whole or cited
    reach = Span(cited.channel, min(cited.first, whole.first), max(cited.last, whole.last))
    end_us = start_us + length_us * (1.2 if plateau["ended"] else 1) + 1
    around = archive.during(reach, start_us - max(_LEAD_S * 1e6, length_us / 5), end_us)
    plateau["approach"] = archive.source.evidence(str(around))
    plateau["approach"]["t90_c"] = temperatures(archive, around, origin_us)
    lead, nucleation_s = around._replace(last=flat.first), None
    if "supercool_k" in plateau:
        below_c = plateau["value_c"] - plateau["supercool_k"] / 2
        nucleation_s = _last_trough_s(temperatures(archive, lead, origin_us), below_c)
    elif plateau["plateau"] == "freeze" and (lowest := _first_supercool(archive, lead)):
        plateau["supercool_k"] = plateau["value_c"] - lowest[0]
        plateau["supercool_recorded"], nucleation_s = False, (lowest[1] - origin_us) / 1e6
    if plateau["plateau"] == "freeze" and plateau["ended"]:
        onward = archive.during(reach._replace(first=flat.first), start_us - 1, start_us + 2 * length_us)
        solid_c = plateau["value_c"] - max(_RUN_OFF_K, _RUN_OFF_RANGES * plateau["range_k"])
        if solid := _first_below(archive, onward._replace(first=flat.last), solid_c):
            freeze = onward._replace(last=solid)
            ends_s = nucleation_s or curve.start_s, (archive.time_us(flat.channel, solid) - origin_us) / 1e6
            if analysis := against_inverse_fraction(temperatures(archive, freeze, origin_us), *ends_s):
                plateau["inverse_fraction"] = analysis | archive.source.evidence(str(freeze))


def _first_below(archive: Archive, span: Span, limit_c: float) -> int | None:
    """The `seq` of the first of three readings in a row that are, so that a spike is not taken for it."""
    seqs: list[int] = []
    for page in archive.readings(span, "seq", "t90_c"):
        for seq, t90_c in zip(*page.values(), strict=True):
            seqs = [*seqs, seq] if t90_c is not None and t90_c < limit_c else []
            if len(seqs) == 3:
                return seqs[0]
    return None


def _first_supercool(archive: Archive, lead: Span) -> tuple[float, int] | None:
    """The lowest reading before the first recalescence, and its time. A later dip is a cold rod's."""
    lowest = None
    for page in archive.readings(lead, "t90_c", "time_us", "phase"):
        for t90_c, time_us, phase in zip(*page.values(), strict=True):
            if phase == Phase.RECALESCENCE:
                return lowest
            if phase == Phase.SUPERCOOL:
                lowest = min(lowest or (t90_c, time_us), (t90_c, time_us))
    return None


def _last_trough_s(trace: Payload, below_c: float) -> float | None:
    """The bottom of the last dip that goes below this temperature."""
    least_c = np.array(trace["least"])
    if not (deep := np.flatnonzero(least_c < below_c)).size:
        return None
    dip = np.split(deep, np.flatnonzero(np.diff(deep) > 1) + 1)[-1]
    return float(trace["time_s"][dip[least_c[dip].argmin()]])


def against_inverse_fraction(trace: Payload, nucleation_s: float, solid_s: float) -> Payload | None:
    """T = T0 − c/F through F = 0.95 to 0.5, clear of the recalescence, and the curve as far as F = 0.2.

    F falls evenly from 1 at nucleation to 0 in the run-off. If the impurities stay in the liquid, c is what
    they lower the liquidus by, and T0 is the pure metal's freezing point. The end of the plateau will not do
    for F = 0: an impure cell leaves its band with a fifth still liquid, and c would be a third too small.
    """
    time_s, t_c, size = (np.array(trace[key], float) for key in ("time_s", "mean", "count"))
    fraction = (solid_s - time_s) / (solid_s - nucleation_s)
    fitted, shown = (fraction >= 0.5) & (fraction <= 0.95), (fraction >= 0.2) & (fraction <= 0.95)
    if fitted.sum() < _FEWEST_FOR_A_LINE:
        return None
    line = fit_trend(1 / fraction[fitted], t_c[fitted], size[fitted])
    return {
        "nucleation_s": nucleation_s,
        "solid_s": solid_s,
        "liquidus_c": line.at(1.0),
        "pure_c": line.at(0.0),
        "slope_k": line.slope_k_per_s,
        "scatter_k": line.scatter_k,
        "inverse_fraction": (1 / fraction[shown]).tolist(),
        "t90_c": t_c[shown].tolist(),
    }
