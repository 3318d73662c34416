"""`daqd rescale`: temperatures from one scale to another."""

import json
import math
from typing import Annotated

import typer

from daqd.errors import InputError, RunError

_SCALES = "ITS-90, IPTS-68, IPTS-48, EPT-76 or thermodynamic."


def rescale(
    values: Annotated[list[str], typer.Argument(help="Temperatures, as in 419.58C or 20.28K; bare, in °C.")],
    source: Annotated[str, typer.Option("--from", help=_SCALES)] = "ITS-90",
    target: Annotated[str, typer.Option("--to", help=_SCALES)] = "ITS-90",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Convert temperatures among the ITS-90, earlier scales and thermodynamic temperature."""
    from daqd.cli import conversions
    from daqd.scales import other_scales
    from daqd.scales.scale import OUT_OF_RANGE, ZERO_CELSIUS_K, worded

    try:
        source, target = other_scales.scale_named(source), other_scales.scale_named(target)
    except ValueError as error:
        raise InputError(str(error)) from None
    if unknown := [value for value in values if value.startswith("--")]:
        raise InputError(f"no such option: {unknown[0]}; see daqd rescale --help")
    if source == target:
        raise InputError("name two different scales, as in: daqd rescale 419.58 --from IPTS-68 --to ITS-90")

    records = []
    for text in conversions.with_units_joined(values):
        given_k = conversions.kelvins(text, "a value")
        found_k = other_scales.rescale(given_k, source, target)
        given = {
            "from": source,
            "from_c": round(given_k - ZERO_CELSIUS_K, 11),
            "from_k": given_k,
            "to": target,
        }
        found = {
            "to_c": found_k - ZERO_CELSIUS_K,
            "to_k": found_k,
            "difference_mk": 1e3 * (found_k - given_k),
        }
        records.append(given | ({"flags": OUT_OF_RANGE} if math.isnan(found_k) else found | {"flags": ""}))
        if not as_json and not math.isnan(found_k):
            print(
                f"{given['from_c']:.11g} °C ({given_k:.11g} K) on {source} is {found['to_c']:z.5f} °C "
                f"({found_k:.5f} K) on {target}: {found['difference_mk']:+z.2f} mK"
            )
    if as_json:
        print(json.dumps(records))
    if failed := sum(bool(record["flags"]) for record in records):
        known = [
            f"{name} {worded(other_scales.known_range_k(name))}"
            for name in (source, target)
            if name != "ITS-90"
        ]
        raise RunError(f"Could not convert {failed} of {len(records)}. daqd knows {' and '.join(known)}.")
