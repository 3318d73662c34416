"""A file's curve with what `daqd analyze` found in it."""

import re
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from daqd.errors import InputError
from daqd.metrology.plateau import Plateau
from daqd.metrology.survey import StableStretch
from daqd.metrology.trend import Floats
from daqd.records import Payload
from daqd.reports import canvas, notation, plots
from daqd.reports.trace import Trace

FORMATS = ("png", "svg", "pdf")
_MOST_ZOOMS = 6
_STABLE_SHADE = "#e2f2ea"


def save(
    path: Path,
    log: Path,
    column: str,
    time_s: Floats,
    t_c: Floats,
    plateaus: Sequence[Plateau],
    stable: Sequence[StableStretch],
) -> None:
    if path.suffix.lower()[1:] not in FORMATS:
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    if path.exists() and path.samefile(log):
        raise InputError(f"--plot {path}: is the log itself; choose another name")
    with canvas.styled():
        figure = draw(f"{log.name}, column {column}", time_s, t_c, plateaus, stable)
        if _is_simulated(log):
            canvas.mark_simulated(figure)
        try:
            figure.savefig(path, dpi=150)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _is_simulated(log: Path) -> bool:
    """As `daqd export` says in the last column of every row, however the file has been delimited since."""
    if not log.is_file():  # a pipe cannot be read again
        return False
    with log.open("rb") as file:
        head = file.read(1 << 16).replace(b"\0", b"")
    return bool(re.search(rb'"simulated": true|\bsimulated"?\r?\n.*\btrue"?\r?\n', head, re.IGNORECASE))


def draw(
    title: str, time_s: Floats, t_c: Floats, plateaus: Sequence[Plateau], stable: Sequence[StableStretch]
) -> Figure:
    """The whole curve, and under it the longest plateaus and stable stretches in mK."""
    found: list[Plateau | StableStretch] = [*plateaus, *stable]
    ranked = sorted(found, key=lambda each: (isinstance(each, StableStretch), each.start_s - each.end_s))
    zoomed = sorted(ranked[:_MOST_ZOOMS], key=lambda each: each.start_s)
    columns = 2 if len(zoomed) > 1 else 1
    rows = 1 + -(-len(zoomed) // columns)
    figure = Figure((9, 0.6 + 2.8 * rows), layout="constrained")
    grid, (unit_s, unit) = figure.add_gridspec(rows, columns), canvas.time_unit(float(time_s[-1]))

    def part(start_s: float, end_s: float) -> Payload:
        inside, trace = (time_s >= start_s) & (time_s <= end_s), Trace(start_s, end_s, 1200)
        trace.add(time_s[inside], t_c[inside])
        return trace.columns()

    curve = part(time_s[0], time_s[-1])
    shown = notation.unit_for(curve["mean"])
    whole = figure.add_subplot(grid[0, :], xlabel=f"Time / {unit}", ylabel=shown.axis, title=title)
    canvas.draw_trace(whole, curve, unit_s, zero=-shown.offset)
    shades = {}
    for each in found:
        name, colour = ("plateau", canvas.SHADE) if isinstance(each, Plateau) else ("stable", _STABLE_SHADE)
        shades[name] = whole.axvspan(each.start_s / unit_s, each.end_s / unit_s, color=colour, lw=0, zorder=0)
        if isinstance(each, Plateau) and each.supercool_k and each in zoomed:
            x = (0.9 * each.start_s + 0.1 * each.end_s) / unit_s
            plots.mark_supercool(whole, x, each.value_c + shown.offset, each.supercool_k)
    figure.legend(
        shades.values(), shades, loc="outside upper right", ncols=2, title=None if found else "Nothing found"
    )

    for place, each in enumerate(zoomed):
        if isinstance(each, Plateau):
            name = "Plateau" if each.kind == "unknown" else each.kind.capitalize()
            value_c, values_c, spread_k = each.value_c, each.values_c, each.range_k / 3
        else:
            name, value_c, values_c, spread_k = "Stable", each.mean_c, {"mean": each.mean_c}, each.scatter_k
        heading = f"{name} at {notation.temperature(value_c, max(spread_k, 1e-5))}"
        axes = figure.add_subplot(grid[1 + place // columns, place % columns], title=heading)
        if (trace := part(each.start_s, each.end_s))["time_s"]:
            plots.draw_zoom(axes, trace, unit_s, value_c, values_c)
            axes.legend(ncols=2)
        axes.set_xlabel(f"Time / {unit}")
    for axes in figure.axes:
        axes.set_ylabel(axes.get_ylabel().replace("₉₀", ""))  # a file does not say on which scale it is
    return figure
