"""`daqd fit`: a sensor file from calibration points."""

import contextlib
import json
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daqd.cli import arguments, table_options
from daqd.errors import InputError

if TYPE_CHECKING:
    from daqd.calibration.outcome import Request
    from daqd.calibration.points import Points

_MODEL, _STORED, _FILE = "The model", "Points from a station", "Reading the file"


def _option(panel: str, text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, show_default=False)


def fit(
    source: Annotated[Path, typer.Argument(help="A table of points, or a station file (.toml).")],
    output: Annotated[Path | None, typer.Option(help="The sensor file to write; else it is printed.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
    type_: Annotated[
        str | None, _option(_MODEL, "The type of sensor, such as its90 or cvd.", "--type")
    ] = None,
    subrange: Annotated[list[int] | None, _option(_MODEL, "An ITS-90 sub-range; may be repeated.")] = None,
    all_points: Annotated[
        bool, _option(_MODEL, "Fit a sub-range to every fixed point in it, not only its own.", "--all-points")
    ] = False,
    rtpw: Annotated[str | None, _option(_MODEL, 'Rtpw, as in "25.5 ohm", if no point gives it.')] = None,
    kind: Annotated[str | None, _option(_MODEL, "The kind of thermocouple.")] = None,
    degree: Annotated[int | None, _option(_MODEL, "The degree of a polynomial or a series.")] = None,
    offset: Annotated[bool, _option(_MODEL, "Give a thermocouple a constant term.", "--offset")] = False,
    current: Annotated[str | None, _option(_MODEL, 'The current of the points, as in "1 mA".')] = None,
    settings: Annotated[
        list[str] | None, _option(_MODEL, "Any other key of the sensor file, as in due=2027-01-31.", "--set")
    ] = None,
    sensor: Annotated[str | None, _option(_STORED, "The sensor to fit.")] = None,
    sequence: Annotated[str | None, _option(_STORED, "The sequence; else the last to measure it.")] = None,
    run: Annotated[int | None, _option(_STORED, "The run of that sequence; else the last.")] = None,
    revision: Annotated[
        int | None, _option(_STORED, "As `daqd reprocess` computed them in this one.")
    ] = None,
    database: Annotated[Path | None, _option(_STORED, "Another database, such as a rehearsal's.")] = None,
    temperature: Annotated[str | None, _option(_FILE, "The column of true temperatures.")] = None,
    signal: Annotated[str | None, _option(_FILE, "The column of the sensor's readings.")] = None,
    uncertainty: Annotated[str | None, _option(_FILE, "The column of standard uncertainties.")] = None,
    temperature_unit: Annotated[str | None, _option(_FILE, "The unit of bare temperatures.")] = None,
    unit: table_options.Unit = None,
    decimal: table_options.Decimal = None,
    encoding: table_options.Encoding = None,
    sheet: table_options.Sheet = None,
    channel: table_options.Channel = None,
) -> None:
    """Fit a sensor to calibration points, and write its sensor file."""
    from daqd.calibration import report
    from daqd.calibration.calibration import calibrate, expected_unit
    from daqd.calibration.outcome import Request
    from daqd.calibration.points import from_table
    from daqd.files.points import PointColumns
    from daqd.files.table import Table

    named = {"type": type_, "kind": kind, "rtpw": rtpw, "current": current}
    keys = dict(map(_setting, settings or ())) | {key: v for key, v in named.items() if v is not None}
    request = Request(keys, degree, subrange or (), all_points, offset)
    columns = PointColumns(temperature, signal, uncertainty, temperature_unit, unit)
    if source.suffix.lower() == ".toml":
        if columns != PointColumns() or any((decimal, encoding, sheet, channel)):
            raise InputError("the options for reading a file do not go with a station; see daqd fit --help")
        points, request = _stored(source, request, sensor, sequence, run, revision, database)
    elif any(each is not None for each in (sensor, sequence, run, revision, database)):
        raise InputError("--sensor, --sequence, --run, --revision and --database need a station file")
    else:
        signal_unit = expected_unit(request)
        table = Table(source, encoding=encoding, decimal=decimal, sheet=sheet, channel=channel)
        points = from_table(table, columns, signal_unit)
        typer.echo("\n".join(table.notes), err=True)

    calibration = calibrate(points, request)
    if output:
        _write(output, report.sensor_file(calibration), force, [source, *filter(None, [database])])
    if as_json:
        print(json.dumps(report.document(calibration), indent=1, default=str, allow_nan=False))
    else:
        print("\n".join(report.lines(calibration)) if output else report.sensor_file(calibration).rstrip())


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set takes a key and a value, as in --set serial=1234, not {text!r}")
    if key not in ("serial", "certificate", "unit"):
        with contextlib.suppress(ValueError, RecursionError):
            return key, tomllib.loads(f"value = {value}")["value"]
    return key, value


def _stored(
    path: Path,
    request: "Request",
    sensor: str | None,
    sequence: str | None,
    run: int | None,
    revision: int | None,
    database: Path | None,
) -> tuple["Points", "Request"]:
    """Only the station's name and this sensor's table are read, so its old calibration need not be valid."""
    from daqd.calibration.calibration import inheriting
    from daqd.calibration.stored import from_database
    from daqd.config.station import StationTable, database_path
    from daqd.config.tables import Mistakes, suggest

    mistakes = Mistakes(path)
    document = mistakes.read(path.name)
    station = mistakes.validate(("station",), StationTable, document.get("station", {}))
    mistakes.raise_any()
    assert station is not None
    sensors = found if isinstance(found := document.get("sensors"), dict) else {}
    if sensor is None or not isinstance(old := sensors.get(sensor), dict):
        problem = "say which sensor to fit with --sensor" if sensor is None else f"has no [sensors.{sensor}]"
        raise InputError(f"{path}: {problem}; {suggest(sensor or '', sensors)}")
    table = mistakes.read(str(old["file"])) if "file" in old else old
    database = database or arguments.database(path, database_path(path, station))
    points = from_database(database, sensor, sequence, run, revision)
    if (measured := points.thermometer.get("serial")) not in (None, table.get("serial")):
        points.notes.append(f"These points are of {measured}, which {sensor} no longer is.")
        table = points.thermometer
    return points, inheriting(request, points.thermometer if revision else table)


def _write(path: Path, text: str, force: bool, inputs: list[Path]) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; --output names the file to write")
        if path.exists() and any(path.samefile(each) for each in inputs):
            raise InputError(f"{path}: is what the fit was made from; choose another --output")
        if force and path.is_file():
            # The old calibration stays whole until the new one is.
            partial = path.resolve().with_name(f".{path.name}.partial")
            partial.write_text(text, encoding="utf-8")
            partial.replace(path.resolve())
        else:
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except FileExistsError:
        raise InputError(f"{path}: exists already; choose another --output, or add --force") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    typer.echo(f"Wrote {path}.", err=True)
