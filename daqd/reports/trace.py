"""Any number of readings as a few hundred points, with no spike lost."""

import numpy as np

from daqd.metrology.trend import Floats
from daqd.records import Payload
from daqd.reports.archive import Archive, Span

POINTS = 500


class Trace:
    """The mean, the least and the greatest value in each of some equal slices of time."""

    def __init__(self, start_s: float, end_s: float, points: int = POINTS) -> None:
        self._edges_s = np.linspace(start_s, max(end_s, start_s), points + 1)[1:-1]
        self._count, self._time_s, self._sum = np.zeros((3, points))
        self._least, self._greatest = np.full(points, np.inf), np.full(points, -np.inf)

    def add(self, time_s: Floats, values: Floats) -> None:
        there = np.isfinite(values)
        time_s, values = time_s[there], values[there]
        slices = np.searchsorted(self._edges_s, time_s)
        for total, addend in (self._count, 1), (self._time_s, time_s), (self._sum, values):
            np.add.at(total, slices, addend)
        np.minimum.at(self._least, slices, values)
        np.maximum.at(self._greatest, slices, values)

    def columns(self) -> Payload:
        filled = self._count > 0
        count = self._count[filled]
        return {
            "time_s": (self._time_s[filled] / count).tolist(),
            "count": count.astype(int).tolist(),
            "mean": (self._sum[filled] / count).tolist(),
            "least": self._least[filled].tolist(),
            "greatest": self._greatest[filled].tolist(),
        }


def seconds(times_us: tuple[int, ...], origin_us: int) -> Floats:
    return (np.array(times_us, np.int64) - origin_us) / 1e6


def temperatures(archive: Archive, span: Span, origin_us: int) -> Payload:
    """In °C, against seconds from the origin."""
    trace = spanning(archive, span, origin_us)
    for page in archive.readings(span, "time_us", "t90_c"):
        trace.add(seconds(page["time_us"], origin_us), np.array(page["t90_c"], float))
    return trace.columns()


def spanning(archive: Archive, span: Span, origin_us: int) -> Trace:
    start_s, end_s = seconds(tuple(archive.time_us(span.channel, seq) for seq in span[1:]), origin_us)
    return Trace(start_s, end_s)
