"""`daqd rehearse`: a night's work in seconds."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from daqd.cli import arguments
from daqd.cli.sim import Seed
from daqd.errors import RunError

_ROUTINE = ("instrument_connected", "setpoint", "started", "stopped", "configuration", "sequence_started")
_NOT_SHOWN = (
    "time_s",
    "kind",
    "sequence",
    "sequence_run",
    "step",
    "readings",
    "channel",
    "sensor",
    "redundant",
)


def rehearse(
    station: arguments.Station,
    sequence: Annotated[str, typer.Option(help="The sequence to rehearse.", show_default=False)],
    seed: Seed = None,
    database: Annotated[
        Path | None,
        typer.Option(
            help="Where to keep the data. By default NAME.rehearsal.db, beside it.", show_default=False
        ),
    ] = None,
    as_json: arguments.AsJson = False,
) -> None:
    """Run a sequence against the simulator in virtual time, with a simulated operator. No port is opened."""
    from daqd.cli.process import log_nothing_but_faults
    from daqd.simulation import rehearsal

    file, database = arguments.load(station), database or arguments.rehearsal_database(station)
    for warning in file.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    log_nothing_but_faults()
    report = rehearsal.rehearse(file, sequence, database, seed)
    print(json.dumps(report, ensure_ascii=False, allow_nan=False) if as_json else "\n".join(_lines(report)))
    print(f"The simulated data is in {database}", file=sys.stderr)
    if report["state"] != "done":
        raise RunError(f"the sequence would not be completed: {report['message']}")


def _lines(report: dict[str, Any]) -> list[str]:
    from daqd.cli.view import clock_time, printable
    from daqd.sequences.run import spoken

    lines = [
        f"Rehearsal of {report['sequence']} at {report['station']}, seed {report['seed']}. SIMULATED.",
        "",
        "Timeline",
    ]
    for event in report["timeline"]:
        if event["kind"] not in _ROUTINE and not event["message"].endswith("ask the operator"):
            source = "" if event["source"] == report["sequence"] else f"{event['source']}: "
            mark = (
                "OPERATOR: "
                if event["kind"] == "prompt"
                else ""
                if event["level"] == "info"
                else f"{event['level'].upper()}: "
            )
            lines.append(f"  {clock_time(event['time_s']):>9}  {mark}{source}{printable(event['message'])}")
    lines += ["", "Results"]
    for result in report["results"]:
        lines.append(
            f"  {clock_time(result['time_s']):>9}  {result['kind']} {result.get('sensor', '')}".rstrip()
        )
        lines += _wrapped(result)
    lines += ["", "Somebody must be present" if report["attendance"] else "Nobody needs to be present."]
    for visit in report["attendance"]:
        count = len(visit["prompts"])
        lines.append(
            f"  {clock_time(visit['start_s']):>9} to {clock_time(visit['end_s'])}, "
            f"{count} prompt{'s' * (count > 1)}"
        )
    return [*lines, "", f"Expected duration: {spoken(report['duration_s'])}. Outcome: {report['state']}."]


def _wrapped(result: dict[str, Any]) -> list[str]:
    import textwrap

    from daqd.cli.view import printable

    def shown(key: str, value: object) -> str:
        digits = (
            10 if key.endswith(("_c", "_ohm", "ratio")) or key in ("w", "voltage_v", "pressure_pa") else 4
        )
        return f"{value:.{digits}g}" if isinstance(value, float) else printable(str(value))

    pairs = [
        f"{key}={shown(key, value)}" for key, value in result.items() if key not in _NOT_SHOWN and value != ""
    ]
    return textwrap.wrap(
        " ".join(pairs), 110, initial_indent=" " * 15, subsequent_indent=" " * 15, break_on_hyphens=False
    )
