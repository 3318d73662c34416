"""Each channel's Allan deviation, over the readings that say most about its noise."""

from collections.abc import Iterator

import numpy as np

from daqd.metrology.allan import allan_deviations, octaves
from daqd.records import Payload
from daqd.reports.archive import Archive, Span, spans

FEWEST = 8
MOST = 1 << 20
_LONGEST_GAP = 0.25
"""Of the whole duration. Beyond it the readings can no longer pass for evenly spaced."""


def allan_of(
    archive: Archive, whole: Span, results: list[Payload], plateaus: list[Payload], *, logging: bool
) -> Payload | None:
    for basis, candidates in _candidates(archive, whole, results, plateaus, logging):
        own = [span for span in candidates if span.channel == whole.channel and span.size >= FEWEST]
        for span in sorted(own, key=lambda span: -span.size)[:5]:
            if found := _deviations(archive, span._replace(last=min(span.last, span.first + MOST - 1))):
                return {"channel": span.channel, "basis": basis} | found
    return None


def _candidates(
    archive: Archive, whole: Span, results: list[Payload], plateaus: list[Payload], logging: bool
) -> Iterator[tuple[str, list[Span]]]:
    """The best kind first."""
    measured = (each for each in results if each["kind"] in ("measurement", "calibration_point"))
    yield "longest measurement", [span for each in measured for span in spans(each["readings"])]
    flats = [span for each in plateaus for span in spans(each["readings"])]
    yield "middle half of a plateau", [Span(c, a + (b - a) // 4, b - (b - a) // 4) for c, a, b in flats]
    yield "longest stable stretch", _longest_stable(archive, whole)
    yield "whole run, drift included", [whole] if logging else []


def _longest_stable(archive: Archive, whole: Span) -> list[Span]:
    best, first = Span(whole.channel, 1, 0), None
    for page in archive.readings(whole, "seq", "stable"):
        for seq, stable in zip(page["seq"], page["stable"], strict=True):
            first = (first or seq) if stable else None
            if first and seq - first >= best.size:
                best = Span(whole.channel, first, seq)
    return [best]


def _deviations(archive: Archive, span: Span) -> Payload | None:
    (times_us, t_c), count = np.empty((2, span.size)), 0
    for page in archive.readings(span, "time_us", "t90_c", good=True):
        part = slice(count, count := count + len(page["time_us"]))
        times_us[part], t_c[part] = page["time_us"], np.array(page["t90_c"], float)
    if count < FEWEST or np.isnan(t_c[:count]).any():
        return None
    duration_s, gap_s = (times_us[count - 1] - times_us[0]) / 1e6, np.diff(times_us[:count]).max() / 1e6
    if not 0 < gap_s <= _LONGEST_GAP * duration_s:
        return None
    interval_s, sizes = float(duration_s) / (count - 1), octaves(count)
    return archive.source.evidence(str(span)) | {
        "count": count,
        "interval_s": interval_s,
        "longest_gap_s": float(gap_s),
        "tau_s": [size * interval_s for size in sizes],
        "deviation_k": allan_deviations(t_c[:count], sizes),
    }
