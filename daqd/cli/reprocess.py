"""`daqd reprocess`: stored samples, computed again as a new revision."""

import contextlib
import json
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daqd.cli import arguments
from daqd.cli.export import Database, RunName, stretches
from daqd.cli.progress import progress
from daqd.errors import InputError, RunError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from daqd.reprocess.revision import Summary


def _corrects(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{text} May be repeated.", show_default=False)


def reprocess(
    station: arguments.Station,
    sensor: Annotated[list[str] | None, _corrects("NAME=FILE", "A sensor's corrected file.")] = None,
    rtpw: Annotated[
        list[str] | None, _corrects("NAME=OHMS", "A sensor's Rtpw, in place of every other.")
    ] = None,
    resistor: Annotated[list[str] | None, _corrects("NAME=OHMS", "A standard resistor's value.")] = None,
    reason: Annotated[str, typer.Option(help="Why, for the record.", show_default=False)] = "",
    run: RunName = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Say what would change, and store nothing. Safe beside a service."),
    ] = False,
    database: Database = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Compute stored samples again, as a revision beside the original. With no correction, check them."""
    from daqd.config.station import outline
    from daqd.records import known
    from daqd.reprocess import revision
    from daqd.reprocess.corrections import Corrections, sensor_files
    from daqd.store.database import open_for_reading
    from daqd.store.log import Log
    from daqd.store.revisions import revisions

    files = {name: sensor_files(Path(path)) for name, path in _named("--sensor", sensor, "new.toml").items()}
    for warning in (warning for _, warnings in files.values() for warning in warnings):
        print(warning, file=sys.stderr)
    texts = {name: its for name, (its, _) in files.items()}
    corrections = Corrections(texts, _ohms("--rtpw", rtpw), _ohms("--resistor", resistor))
    path = database or arguments.database(station, outline(station)[0])
    with open_for_reading(path) as source, _target(path, dry_run) as target:
        simulated, parts = Log(source).simulated, stretches(source, station, path, run)
        cover = parts[0][0], parts[-1][1]
        for each in revisions(source):
            if each.corrects and each.overlaps(*cover):
                print(
                    f"This starts from the original, without revision {each.id}: {each.changes}",
                    file=sys.stderr,
                )
        with progress("Computing", cover[1] - cover[0]) as advance:
            reason = reason.encode(errors="backslashreplace").decode()
            summary = revision.reprocess(source, target, corrections, cover, reason, advance)

    made = summary.revision.payload() | ({"revision": None} if dry_run else {})
    if as_json:
        channels = {name: known(asdict(moved)) for name, moved in summary.channels.items()}
        print(json.dumps(known(made | {"channels": channels, "simulated": simulated}), indent=1))
    else:
        print("\n".join(["SIMULATED data."] * simulated + list(_lines(summary, made))))
    if summary.first_not_reproduced:
        raise RunError(
            f"{made['not_reproduced']} stored readings are not what their samples and configuration "
            f"give today; the first is {summary.first_not_reproduced}. Another version of daqd may have made "
            "them, or records before them were lost, or the file has been altered"
        )


def _named(option: str, given: list[str] | None, example: str) -> dict[str, str]:
    found = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(
                f"{option} takes a name and a value, as in {option} NAME={example}, not {text!r}"
            )
        if name in found:
            raise InputError(f"{option} gives {name} twice")
        found[name] = value
    return found


def _ohms(option: str, given: list[str] | None) -> dict[str, float]:
    from daqd.config.quantities import parse

    try:
        found = {
            name: parse(text, "resistance") for name, text in _named(option, given, "25.0001ohm").items()
        }
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
    if not all(1e-9 < ohm < 1e12 for ohm in found.values()):
        raise InputError(f"{option}: a resistance must be above zero, and below 1e12 ohm")
    return found


@contextlib.contextmanager
def _target(path: Path, dry_run: bool) -> Iterator["Connection"]:
    """A dry run does all the same work, into a file that is thrown away."""
    from sqlalchemy.exc import DBAPIError

    from daqd.store.database import locked, open_for_writing

    with contextlib.ExitStack() as stack:
        if dry_run:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="daqd-"))) / "dry-run.db"
        try:
            with locked(path):
                pass
        except RunError as error:
            raise RunError(
                f"{error}, and a database has one writer; stop the service first, "
                "or use --dry-run, or reprocess a copy from `daqd backup` with --database"
            ) from None
        try:
            yield stack.enter_context(open_for_writing(path, durable=not dry_run))
        except DBAPIError as error:
            raise RunError(f"{path}: no revision was stored: {error.orig}") from None


def _lines(summary: "Summary", made: dict[str, Any]) -> Iterator[str]:
    yield f"Corrected: {made['changes']}."
    yield "{reproduced} of {reading_count} readings were reproduced bit for bit from their samples.".format(
        **made
    )
    if made["from_signal"]:
        yield f"{made['from_signal']} were computed from their stored signal, as samples have been removed."
    if made["discarded"]:
        yield f"{made['discarded']} were failed cycles, and stay so."
    yield "{readings_changed} readings and {results_changed} of {result_count} results change.".format(**made)
    for name, moved in summary.channels.items():
        told = [f"{moved.changed} of {moved.readings} readings"]
        if moved.least_k or moved.most_k:
            told.append(f"by {(moved.least_k or 0) * 1e3:+.4f} to {(moved.most_k or 0) * 1e3:+.4f} mK")
        told += [f"{moved.lost} NO LONGER HAVE A TEMPERATURE"] * bool(moved.lost)
        told += [f"{moved.gained} now have a temperature"] * bool(moved.gained)
        if moved.changed:
            yield f"  {name}: {', '.join(told)}"
    number = made["revision"]
    yield (
        f"Stored as revision {number}; see `daqd export --revision {number}`."
        if number
        else "Nothing was stored."
    )
