"""The plots of a report, each drawn from its part of the document."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from daqd.metrology.budget import COVERAGE_FACTOR
from daqd.records import Payload
from daqd.reports import notation
from daqd.reports.canvas import ALARM, COLOURS, DASHES, INK, SHADE, draw_trace, sheet, time_unit

_SPARSE = 40
"""A channel with no more readings than this is drawn as points: a line would claim what lies between."""


def overview(channels: Sequence[Payload], plateaus: Sequence[Payload], duration_s: float) -> Figure:
    figure, (axes,) = sheet(1, 1, 2.3)
    unit_s, unit = time_unit(duration_s)
    for each in plateaus:
        ends = np.array([each["start_s"], each["start_s"] + each["duration_s"]]) / unit_s
        axes.axvspan(*ends, color=SHADE, linewidth=0, zorder=0)
    lines, shown = [], notation.unit_for(t_c for each in channels for t_c in each["t90_c"]["mean"])
    for place, channel in enumerate(channels):
        line = draw_trace(axes, channel["t90_c"], unit_s, COLOURS[place % len(COLOURS)], -shown.offset)
        if sum(channel["t90_c"]["count"]) <= _SPARSE:
            line.set(linestyle="none", marker="osD^"[place // len(COLOURS) % 4], markersize=2.5)
        lines.append(line)
    axes.set(xlabel=f"Time from the start of the run / {unit}", ylabel=shown.axis)
    names = [channel["channel"] for channel in channels]
    figure.legend(lines, names, loc="outside upper right", ncols=min(len(names), 6))
    return figure


def plateau(found: Payload, duration_s: float) -> Figure:
    figure, (whole, zoom) = sheet(2, 2, 2.0)
    unit_s, unit = time_unit(duration_s)
    trace, value_c = found["approach"]["t90_c"], found["value_c"]
    ends = np.array([found["start_s"], found["start_s"] + found["duration_s"]]) / unit_s
    whole.axvspan(*ends, color=SHADE, linewidth=0, zorder=0)
    shown = notation.unit_for([value_c])
    draw_trace(whole, trace, unit_s, zero=-shown.offset)
    if supercool_k := found.get("supercool_k"):
        mark_supercool(whole, float(ends[0] + 0.12 * np.ptp(ends)), value_c + shown.offset, supercool_k)
    whole.set(xlabel=f"Time / {unit}", ylabel=shown.axis, title="The curve")
    draw_zoom(zoom, found["zoom_c"], unit_s, value_c, {v["method"]: v["value_c"] for v in found["values"]})
    zoom.set(xlabel=f"Time / {unit}", title="The plateau")
    figure.legend(loc="outside lower right", ncols=4)
    return figure


def mark_supercool(axes: Axes, x: float, value_c: float, supercool_k: float) -> None:
    words, foot = f"supercool {notation.kelvins(supercool_k, 3)}", (x, value_c - supercool_k)
    deep = supercool_k > 0.15 * np.ptp(axes.get_ylim())  # or there is no room for an arrow
    if deep:
        arrow = {"arrowstyle": "<->", "color": INK, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", foot, (x, value_c), arrowprops=arrow, annotation_clip=False)
    offset = (4, 3) if deep else (0, 5)
    axes.annotate(
        words, foot if deep else (x, value_c), offset, textcoords="offset points", annotation_clip=False
    )


def draw_zoom(axes: Axes, trace: Payload, unit_s: float, value_c: float, values_c: dict[str, float]) -> None:
    """In mK from a round temperature, scaled to the flat part: a dip or a rounded end runs off the plot."""
    low_c, high_c = np.quantile(trace["mean"], [0.1, 0.9])
    noise_k = float(np.median(np.subtract(trace["greatest"], trace["least"])))
    reach_k = max(high_c - low_c, noise_k, 1e-5)
    levels_c = [low_c, high_c, value_c, *values_c.values()]
    places = 3 if reach_k < 0.01 else 1
    zero_c, label = _near(value_c, places)
    draw_trace(axes, trace, unit_s, zero=zero_c, scale=1e3)
    for place, (method, level_c) in enumerate(values_c.items()):
        colour, dashes = COLOURS[1 + place], DASHES[place % len(DASHES)]
        axes.axhline((level_c - zero_c) * 1e3, color=colour, linestyle=dashes, label=method)
    axes.set_ylim((min(levels_c) - reach_k - zero_c) * 1e3, (max(levels_c) + reach_k - zero_c) * 1e3)
    axes.set_ylabel(label)


def _near(value_c: float, places: int) -> tuple[float, str]:
    """A round temperature, in °C, and the label of an axis that counts millikelvins from it."""
    shown = notation.unit_for([value_c])
    zero = round(value_c + shown.offset, places)
    less = f"{'+' if zero < 0 else '−'} {notation.decimals(abs(zero), places)} {shown.name}"
    return zero - shown.offset, f"({shown.symbol} {less}) / mK"


def joined_plateaus(plateaus: Sequence[Payload], duration_s: float) -> Figure:
    figure, panels = sheet(len(plateaus), min(len(plateaus), 3), 2.0)
    unit_s, unit = time_unit(duration_s)
    for axes, each in zip(panels, plateaus, strict=True):
        draw_zoom(axes, each["zoom_c"], unit_s, each["value_c"], {each["method"]: each["value_c"]})
        axes.set(xlabel=f"Time / {unit}", title=f"{each['sensor']}\n#{each['id']} {notation.point(each)}")
        axes.xaxis.set_major_locator(MaxNLocator(4))
    return figure


def inverse_fraction(analysis: Payload) -> Figure:
    figure, (axes,) = sheet(1, 1, 2.0)
    x, (zero_c, label) = np.array(analysis["inverse_fraction"]), _near(analysis["liquidus_c"], 3)
    y_mk, ends = (np.array(analysis["t90_c"]) - zero_c) * 1e3, np.array([0.0, x.max()])
    line_mk = (analysis["pure_c"] - zero_c + analysis["slope_k"] * ends) * 1e3
    axes.axvspan(1 / 0.95, 2, color=SHADE, linewidth=0, zorder=0, label="fitted")
    axes.plot(x, y_mk, "o", markersize=1.8, label="readings")
    axes.plot(ends, line_mk, color=COLOURS[1], label="line")
    axes.set(xlabel="1/F", ylabel=label, xlim=(0, None))
    figure.legend(loc="outside upper right", ncols=3)
    return figure


def self_heating(channels: Sequence[Payload], duration_s: float) -> Figure:
    figure, panels = sheet(len(channels), min(len(channels), 2), 1.7)
    unit_s, unit = time_unit(duration_s)
    for axes, channel in zip(panels, channels, strict=True):
        draw_trace(axes, channel["self_heating_k"], unit_s, scale=1e3).set(linestyle="none", markevery=None)
        found_mk = np.array(channel["self_heating_k"]["mean"]) * 1e3
        low, high = np.quantile(found_mk, [0.1, 0.9])
        low, high = low - (reach := 2 * max(high - low, 1e-3)), high + reach
        beyond = int(((found_mk < low) | (found_mk > high)).sum())
        title = channel["channel"] + f" ({notation.counted(beyond, 'point')} off scale)" * bool(beyond)
        axes.set(xlabel=f"Time / {unit}", ylabel="Self-heating / mK", title=title, ylim=(low, high))
    return figure


def allan(curves: Sequence[Payload]) -> Figure:
    figure, panels = sheet(len(curves), min(len(curves), 2), 1.9)
    for axes, curve in zip(panels, curves, strict=True):
        tau_s, sigma_uk = np.array(curve["tau_s"]), np.array(curve["deviation_k"]) * 1e6
        axes.plot(tau_s, sigma_uk[0] * np.sqrt(tau_s[0] / tau_s), "--", color=COLOURS[-1])
        axes.plot(tau_s, sigma_uk, "o-", color=COLOURS[0])
        axes.set(xlabel="Averaging time τ / s", ylabel="σ(τ) / µK", title=curve["channel"])
        axes.set(xscale="log", xlim=(tau_s[0] / 2, tau_s[-1] * 2))
        if sigma_uk.all():
            lowest_uk = min(sigma_uk.min(), sigma_uk[0] * np.sqrt(tau_s[0] / tau_s[-1]))
            axes.set(yscale="log", ylim=(lowest_uk / 2, sigma_uk.max() * 2))
        for axis, (low, high) in (axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim()):
            if axis.get_scale() == "log":
                axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axis.set_minor_formatter(NullFormatter())
    return figure


def rtpw_history(history: Sequence[Payload]) -> Figure:
    figure, (axes,) = sheet(1, 1, 1.7)
    days = np.array([each["time"][:-1] for each in history], "datetime64[us]")
    time_s = (days - days[0]) / np.timedelta64(1, "s")
    unit_s, unit = time_unit(time_s[-1])
    first = history[0]
    change_mk = (
        np.array([each["rtpw_ohm"] - first["rtpw_ohm"] for each in history]) / first["signal_per_k"] * 1e3
    )
    noise_mk = [COVERAGE_FACTOR * 1e3 * each.get("standard_error_k", 0.0) for each in history]
    axes.errorbar(time_s / unit_s, change_mk, noise_mk, fmt="o-", markerfacecolor="white", linewidth=0.7)
    own = np.array([each["in_this_run"] for each in history])
    axes.plot(time_s[own] / unit_s, change_mk[own], "o", color=COLOURS[0], zorder=3)
    axes.set(xlabel=f"Time from {notation.moment(first['time'])} UTC / {unit}", ylabel="Change in Rtpw / mK")
    return figure


def calibration(points: Sequence[Payload], *, with_errors: bool) -> Figure:
    figure, panels = sheet(1 + with_errors, 2 if with_errors else 1, 1.5)
    shown = notation.unit_for(each["reference_c"] for each in points)
    points = [each | {"x": each["reference_c"] + shown.offset} for each in points]
    for axes in panels:
        axes.set_xlabel(shown.axis)
    _differences(panels[-1], [each for each in points if "residual_k" in each], "residual_k", "Residual")
    if with_errors:
        _differences(panels[0], [each | {"role": "fitted"} for each in points], "error_k", "Error")
        limits = sorted((each["x"], each["tolerance_k"]) for each in points if "tolerance_k" in each)
        for scale in (1e3, -1e3) if limits else ():
            x, limit_k = np.array(limits).T
            panels[0].plot(x, scale * limit_k, "--", marker="_", color=ALARM, linewidth=0.8)
    return figure


def _differences(axes: Axes, points: Sequence[Payload], key: str, name: str) -> None:
    axes.axhline(0, color=INK, linewidth=0.5)
    groups: dict[tuple[str, bool], list[tuple[float, float, float]]] = {}
    for point in points:
        marker = {"up": "^", "down": "v"}.get(point.get("direction", ""), "o")
        values = point["x"], point[key] * 1e3, point.get("expanded_u_k", 0.0) * 1e3
        groups.setdefault((marker, point["role"] in ("check", "unused")), []).append(values)
    for (marker, hollow), group in groups.items():
        colour, (x, y, bars) = COLOURS[marker == "v"], np.array(group).T
        face = "white" if hollow else colour
        axes.errorbar(x, y, bars, fmt=marker, color=colour, markerfacecolor=face, linewidth=0.7, markersize=4)
    axes.margins(0.06, 0.12)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.set_ylabel(f"{name} / mK")
