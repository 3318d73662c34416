"""`daqd table`: a sensor's signal and sensitivity at even steps of temperature."""

import math
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from daqd.cli import arguments
from daqd.errors import InputError

MAX_ROWS = 1_000_000
_USUAL_ROWS = 60
_ICE_POINT_K = Decimal("273.15")


def table(
    sensor: Annotated[Path, typer.Argument(help="The sensor file.")],
    start: Annotated[
        str | None, typer.Option("--from", help="The first temperature, as in -40C or 4.2K; bare, in °C.")
    ] = None,
    stop: Annotated[str | None, typer.Option("--to", help="The last temperature.")] = None,
    step: Annotated[str | None, typer.Option(help="The step, as in 0.5 or 10mK; bare, in kelvins.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, with no number rounded.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Print a sensor's table, with its sensitivity."""
    import numpy as np

    from daqd.cli import conversions
    from daqd.scales.scale import usual_zero, worded

    if as_csv and as_json:
        raise InputError("give --csv or --json, not both")
    scale = arguments.sensor(sensor).scale
    low_k, high_k = (
        _exact(end_k if text is None else conversions.kelvins(text, option))
        for end_k, text, option in zip(scale.range_k, (start, stop), ("--from", "--to"), strict=True)
    )
    if low_k > high_k:
        raise InputError(f"--from must not be above --to; this sensor holds {worded(scale.range_k)}")
    if not _exact(scale.limits_k[0]) <= low_k <= high_k <= _exact(scale.limits_k[1]):
        raise InputError(f"{sensor}: converts only {worded(scale.limits_k)}")
    step_k = _round_step(high_k - low_k) if step is None else _exact(conversions.difference_k(step, "--step"))
    if not step_k or (high_k - low_k) / step_k >= MAX_ROWS:
        raise InputError(f"that step would give more than the limit of {MAX_ROWS:,} rows")
    if start is None:  # on round numbers, of kelvins for a cryogenic sensor
        zero_k = _exact(usual_zero(scale.range_k)[0])
        rounded_k = zero_k + math.ceil((low_k - zero_k) / step_k) * step_k
        low_k = rounded_k if rounded_k <= high_k else low_k

    # Counted in decimal, so that the tenth step of 0.1 is 1.
    steps_k = [low_k + i * step_k for i in range(int((high_k - low_k) / step_k) + 1)]
    t90_c = np.array([float(each - _ICE_POINT_K) for each in steps_k])
    results = conversions.tabulated(scale, t90_c, np.array([float(each) for each in steps_k]))
    if as_json:
        results.print_json()
    elif as_csv:
        results.print_csv()
    else:
        results.print_aligned(digits=10)


def _exact(value: float) -> Decimal:
    return Decimal(f"{value:.9f}")


def _round_step(width_k: Decimal) -> Decimal:
    least = width_k / _USUAL_ROWS or Decimal(1)
    return next(step for each in (1, 2, 5, 10) if (step := Decimal(each).scaleb(least.adjusted())) >= least)
