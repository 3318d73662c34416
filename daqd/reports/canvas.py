"""The look that every plot shares, and its way into a page or a file. No window system is involved."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daqd.records import Payload

WIDTH_IN = 7.0
# Okabe and Ito's, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c8c8c")
INK, ALARM, SHADE = "#222222", "#b3261e", "#e3edf5"
DASHES = ("-", "--", ":", "-.")

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans"],
    "svg.fonttype": "none",
    "svg.hashsalt": "daqd",
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 9),
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
}
_GAP = 8
"""A line is broken where its points are this many times further apart than usual."""


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Whatever the user's own matplotlibrc says."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in SVG the reader's own fonts draw it
        yield


def sheet(count: int, columns: int, row_in: float, width_in: float = WIDTH_IN) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / columns)
    figure = Figure((width_in, rows * row_in + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def time_unit(duration_s: float) -> tuple[float, str]:
    units = ((5 * 86400, 86400.0, "d"), (3 * 3600, 3600.0, "h"), (180, 60.0, "min"))
    return next(((size_s, name) for least_s, size_s, name in units if duration_s >= least_s), (1.0, "s"))


def draw_trace(
    axes: Axes, trace: Payload, unit_s: float, colour: str = COLOURS[0], zero: float = 0.0, scale: float = 1.0
) -> Any:
    """The means as a line, and in a band behind it the extremes of the readings that they stand for."""
    x = np.array(trace["time_s"]) / unit_s
    mean, least, greatest = ((np.array(trace[key]) - zero) * scale for key in ("mean", "least", "greatest"))
    steps = np.diff(x)
    usual = max(float(np.median(steps)), np.ptp(x) / 400) if steps.size else 0.0
    gaps = np.flatnonzero(steps > _GAP * usual) + 1
    x, mean, least, greatest = (np.insert(each, gaps, np.nan) for each in (x, mean, least, greatest))
    if max(trace["count"], default=0) > 1:
        axes.fill_between(x, least, greatest, color=colour, alpha=0.25, linewidth=0.6)
    alone = np.isnan(np.r_[np.nan, x[:-1]]) & np.isnan(np.r_[x[1:], np.nan])
    marked = (alone | (len(x) <= 120)).tolist()
    return axes.plot(x, mean, color=colour, marker="o", markersize=2, markevery=marked, linewidth=0.8)[0]


def mark_simulated(figure: Figure) -> None:
    """On each plot by itself, so that the mark goes with it when it is cut out."""
    style: dict[str, Any] = {"color": ALARM, "weight": "bold", "size": 8, "ha": "right", "va": "bottom"}
    for axes in figure.axes:
        axes.annotate(
            "SIMULATED", (1, 1), (0, 3), xycoords="axes fraction", textcoords="offset points", **style
        )


def inline_svg(figure: Figure, name: str) -> str:
    """For a page with others in it: the ids that it refers to begin with `name`, and the rest are dropped."""
    output = io.StringIO()
    figure.savefig(output, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = "<svg" + output.getvalue().partition("<svg")[2]

    def tidy(tag: re.Match[str]) -> str:
        text = re.sub(
            r'^<g id="[^"]*"| xmlns(:xlink)?="[^"]*"', lambda m: "<g" * m[0].startswith("<g"), tag[0]
        )
        text = re.sub(r'( id="|href="#|url\(#)', rf"\1{name}-", text)
        return re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d+", r"\1", text) if text.startswith("<path") else text)

    # Only tags are touched. Between them matplotlib has escaped whatever a user wrote.
    return re.sub(r">\s+<", "><", re.sub(r"<[^>]+>", tidy, svg))
