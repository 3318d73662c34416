"""`daqd analyze`: plateaus and stable stretches in a temperature log."""

from __future__ import annotations

import json
import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daqd.cli import table_options
from daqd.errors import InputError

if TYPE_CHECKING:
    from daqd.metrology.plateau import Plateau
    from daqd.metrology.survey import StableStretch

_LIMITS = "Stability limits (taken from the log unless given)"


def analyze(
    file: Annotated[Path, typer.Argument(help="A log of temperature against time.")],
    column: Annotated[str | None, typer.Option(help="The temperature: a name, or a position from 1.")] = None,
    time: Annotated[str | None, typer.Option(help="The time: a name, or a position from 1.")] = None,
    interval: Annotated[
        float | None, typer.Option(help="Seconds per row, in place of a time column.")
    ] = None,
    point: Annotated[str | None, typer.Option(help="The expected point: a name such as Sn, or °C.")] = None,
    tolerance: Annotated[float, typer.Option(help="How far the sensor may read from --point, in K.")] = 0.5,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the curve and what was found, in this .png, .svg or .pdf.")
    ] = None,
    window: Annotated[float | None, typer.Option(help="In seconds.", rich_help_panel=_LIMITS)] = None,
    slope: Annotated[float | None, typer.Option(help="In mK/min.", rich_help_panel=_LIMITS)] = None,
    scatter: Annotated[float | None, typer.Option(help="In mK.", rich_help_panel=_LIMITS)] = None,
    unit: table_options.Unit = None,
    time_unit: table_options.TimeUnit = None,
    date_order: table_options.DateOrder = None,
    decimal: table_options.Decimal = None,
    encoding: table_options.Encoding = None,
    sheet: table_options.Sheet = None,
    channel: table_options.Channel = None,
) -> None:
    """Find the plateaus and the stable stretches in a temperature log."""
    from daqd.files.log import read_log
    from daqd.metrology.survey import find_plateaus, find_stable, limits_from, spread_repeats

    for name, value in {"tolerance": tolerance, "window": window, "slope": slope, "scatter": scatter}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"--{name} must be above zero, not {value:g}")
    expected_c = None if point is None else _expected_c(point)
    log = read_log(
        file,
        column,
        time,
        interval,
        unit=unit,
        time_unit=time_unit,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        channel=channel,
    )
    for note in log.notes:
        print(note, file=sys.stderr)

    time_s = spread_repeats(log.time_s)
    plateaus = find_plateaus(time_s, log.t_c, expected_c, tolerance_k=tolerance)
    limits = limits_from(time_s, log.t_c, window, slope and slope / 60e3, scatter and scatter / 1e3)
    stable = find_stable(time_s, log.t_c, limits, plateaus, level=slope is None) if limits else []
    if limits is None:
        print("The log has too few readings in a window to judge stability.", file=sys.stderr)

    if plot:
        from daqd.reports import log_plot

        log_plot.save(plot, file, log.column, time_s, log.t_c, plateaus, stable)

    if as_json:
        document = {"column": log.column, "count": len(time_s), "duration_s": float(time_s[-1])}
        document["plateaus"] = [_known(asdict(plateau)) for plateau in plateaus]
        document["stable"] = [asdict(stretch) for stretch in stable]
        document["stability_limits"] = _known(asdict(limits)) if limits else None
        print(json.dumps(_known(document), indent=2, allow_nan=False))
        return
    print(f"Column {log.column}: {len(time_s)} readings over {_seconds(time_s[-1])} s")
    print("\n" + "\n\n".join(map(_describe_plateau, plateaus)) if plateaus else "\nNo plateau.")
    if limits:
        print(
            f"\n{'Stable' if stable else 'No stable stretch'}, judged by a slope within "
            f"{_slope(limits.slope_k_per_s)} and a scatter within {_kelvins(limits.scatter_k)} "
            f"over {_seconds(limits.window_s)} s{':' if stable else '.'}"
        )
        for stretch in stable:
            print(_describe_stretch(stretch))


def _expected_c(point: str) -> float:
    from daqd.scales.fixed_points import fixed_point

    try:
        if math.isfinite(t_c := float(point)):
            return t_c
    except ValueError:
        pass
    try:
        return fixed_point(point).t90_c
    except ValueError as error:
        raise InputError(f"--point: {error}; or give a temperature in °C") from None


def _known(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _describe_plateau(plateau: Plateau) -> str:
    name = "Plateau" if plateau.kind == "unknown" else plateau.kind.capitalize()
    rows = {method: _temperature(t_c, plateau.range_k / 3) for method, t_c in plateau.values_c.items()}
    if plateau.supercool_k is not None:
        rows["supercool"] = _kelvins(plateau.supercool_k)
    rows |= {"slope": _slope(plateau.slope_k_per_s), "range": _kelvins(plateau.range_k)}
    rows["evidence"] = plateau.evidence
    title = (
        f"{name} at {rows[plateau.method]}, from {_seconds(plateau.start_s)} to {_seconds(plateau.end_s)} s"
    )
    title += "" if plateau.ended else ", where the log ends"
    return "\n".join([title, *(f"  {label:<20}{text}" for label, text in rows.items())])


def _describe_stretch(stretch: StableStretch) -> str:
    return (
        f"  {_temperature(stretch.mean_c, stretch.scatter_k)} from {_seconds(stretch.start_s)} to "
        f"{_seconds(stretch.end_s)} s, scatter {_kelvins(stretch.scatter_k)}, "
        f"slope {_slope(stretch.slope_k_per_s)}"
    )


def _temperature(t_c: float, spread_k: float) -> str:
    """To the second digit of the spread, and no finer than a microkelvin."""
    from daqd.scales.scale import in_words

    decimals = max(1, 1 - math.floor(math.log10(max(spread_k, 1e-5))))
    return in_words(t_c, f".{decimals}f")


def _kelvins(value_k: float) -> str:
    size = abs(value_k)
    scale, unit = (1, "K") if size >= 0.1 else (1e3, "mK") if size >= 1e-4 else (1e6, "µK")
    return f"{round(value_k * scale, 3):z.3g} {unit}"


def _slope(k_per_s: float) -> str:
    return _kelvins(60 * k_per_s) + "/min"


def _seconds(time_s: float) -> str:
    return f"{time_s:.0f}" if time_s >= 100 else f"{time_s:.3g}"
