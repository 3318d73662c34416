"""`daqd report`: the list of a station's runs, or the report of one."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daqd.cli import arguments
from daqd.errors import InputError

if TYPE_CHECKING:
    from daqd.reports.archive import Source


def report(
    station: arguments.Station,
    run: Annotated[
        str | None,
        typer.Option(help='The run to report, as the list names it, or "last".', show_default=False),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            help="The HTML file. The JSON goes beside it. By default NAME-run-N.html.", show_default=False
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace those files if they exist.")] = False,
    revision: Annotated[
        int | None, typer.Option(help="As `daqd reprocess` computed it in this one.", show_default=False)
    ] = None,
    as_json: arguments.AsJson = False,
    database: Annotated[
        Path | None,
        typer.Option(help="Another database than the station's, such as a rehearsal's.", show_default=False),
    ] = None,
) -> None:
    """List a station's runs, or write the report of one. Safe beside a running service."""
    from daqd.config.station import outline
    from daqd.reports.archive import Source

    path = database or arguments.database(station, outline(station)[0])
    source = Source(station, path, is_own=database is None, revision=revision)
    if revision is not None and run is None:
        raise InputError("--revision needs --run")
    if output and (run is None or as_json):
        raise InputError("--output names the report of one run: give --run, and leave out --json")
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output {output}: the name must end in .html")
    if output and not output.parent.is_dir():
        raise InputError(f"--output {output}: there is no such folder")
    if run is None:
        _list(source, as_json)
    elif as_json:
        print(_json(gather(source, run)))
    else:
        document = gather(source, run)
        print(*write(document, output or Path(file_name(document)), force=force), sep="\n")


def leave_report(station: Path, its_database: Path, sequence_run: int) -> Path:
    """Beside the station file, for a command that has just run a sequence."""
    from daqd.reports.archive import Source

    document = gather(Source(station, its_database, is_own=True), str(sequence_run))
    return write(document, station.with_name(file_name(document)), force=True)[0]


def gather(source: "Source", run: str) -> dict[str, Any]:
    from daqd.reports import runs
    from daqd.reports.archive import open_archive
    from daqd.reports.document import document

    with open_archive(source) as archive:
        return document(archive, runs.find(archive, run))


def file_name(document: dict[str, Any]) -> str:
    revised = f"-revision-{document['revision']}" if "revision" in document else ""
    simulated = "-SIMULATED" * document["simulated"]
    return f"{document['station']}-run-{document['run']['run']}{revised}{simulated}.html"


def write(document: dict[str, Any], path: Path, *, force: bool) -> list[Path]:
    from daqd.reports.page import page

    paths = [path, path.with_suffix(".json")]
    for each in paths:
        if not force and each.exists():
            raise InputError(f"{each}: exists already; choose another --output, or add --force")
    for each, text in zip(paths, (page(document), _json(document)), strict=True):
        partial = each.with_name(f".{each.name}.partial")  # the old one stays whole until the new one is
        try:
            try:
                partial.write_text(text + "\n", encoding="utf-8", errors="replace")
                partial.replace(each)
            finally:
                partial.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{each}: cannot be written: {error.strerror}") from None
    return paths


def _json(document: dict[str, Any]) -> str:
    return json.dumps(document, ensure_ascii=False, allow_nan=False)


def _list(source: "Source", as_json: bool) -> None:
    from daqd.cli.view import printable
    from daqd.reports import runs
    from daqd.reports.archive import open_archive
    from daqd.reports.notation import moment
    from daqd.sequences.run import spoken

    with open_archive(source) as archive:
        found = [runs.summary(archive, run) for run in runs.listed(archive)]
    station, simulated = archive.log.station, archive.log.simulated
    if as_json:
        print(_json({"station": station, "simulated": simulated, "runs": found}))
        return
    rows = [["Run", "Sequence", "Start (UTC)", "Duration", "Readings", "Results", "Outcome"]]
    for run in found:
        outcome = "done" if run["state"] == "done" else run["state"].upper()
        outcome += f": {printable(run['message'])}" if "message" in run else ""
        counts = (str(run[key]) for key in ("reading_count", "result_count"))
        what = run.get("sequence", "(logging)")
        rows.append([run["run"], what, moment(run["start"]), spoken(run["duration_s"]), *counts, outcome])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(f"Station {station}{', SIMULATED' * simulated}\n")
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    if found:
        print(f"\nFor a report: {source.command('report', '--run', found[-1]['run'])}", file=sys.stderr)
