"""`daqd convert`: a sensor's signal to temperature, and back."""

from pathlib import Path
from typing import Annotated

import typer

from daqd.cli import arguments, table_options
from daqd.errors import InputError, RunError

# This lets -38.8 through as a value. `convert` reports the options that really are unknown.
NEGATIVE_NUMBERS = {"ignore_unknown_options": True}


def convert(
    sensor: Annotated[Path, typer.Argument(help="The sensor file.")],
    values: Annotated[
        list[str] | None,
        typer.Argument(
            help="Ohms, a thermocouple's millivolts, volts or pascals, unless they carry a unit. "
            "A temperature, such as 231.928C or 505.078K, is converted the other way.",
            show_default=False,
        ),
    ] = None,
    file: Annotated[Path | None, typer.Option(help="A table to take the values from.")] = None,
    column: Annotated[str | None, typer.Option(help="Its column: a name, or a position from 1.")] = None,
    reverse: Annotated[
        bool, typer.Option("--reverse", help="Take bare numbers as °C, and give the signal.")
    ] = False,
    junction: Annotated[
        str | None, typer.Option(help="The temperature of a thermocouple's reference junction, as in 23.5C.")
    ] = None,
    stem: Annotated[
        str | None, typer.Option(help="The temperature of a liquid-in-glass thermometer's emergent stem.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
    unit: table_options.Unit = None,
    decimal: table_options.Decimal = None,
    encoding: table_options.Encoding = None,
    sheet: table_options.Sheet = None,
    channel: table_options.Channel = None,
) -> None:
    """Convert a sensor's readings to temperatures, or temperatures to readings."""
    from daqd.cli import conversions
    from daqd.files.table import Table

    if unknown := [value for value in values or () if value.startswith("--")]:
        raise InputError(f"no such option: {unknown[0]}; see daqd convert --help")
    if bool(values) == (file is not None):
        raise InputError("give either values to convert or --file, as in: daqd convert sprt.toml 48.3428")
    if file is None and any(option is not None for option in (column, decimal, encoding, sheet, channel)):
        raise InputError("--column, --decimal, --encoding, --sheet and --channel need --file")

    converter = conversions.converter(arguments.sensor(sensor).scale, junction, stem)
    if file is None:
        results = converter.of_values(values or [], unit, reverse=reverse)
    else:
        table = Table(file, encoding=encoding, decimal=decimal, sheet=sheet, channel=channel)
        results = converter.of_column(table, column, unit, reverse=reverse)
        for note in table.notes:
            typer.echo(note, err=True)

    if as_json:
        results.print_json()
    elif file is None:
        results.print_aligned()
    else:
        results.print_csv()
    if failure := converter.failure(results):
        raise RunError(failure)
