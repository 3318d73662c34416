"""`daqd check`: is the station file right, and are its instruments there?"""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from daqd.cli import arguments
from daqd.errors import InputError, RunError

if TYPE_CHECKING:
    from collections.abc import Iterator

    from daqd.acquire.roll_call import Finding
    from daqd.config.plan import Plan
    from daqd.config.station import Station


def check(
    station: arguments.Station,
    connect: Annotated[
        bool,
        typer.Option("--connect", help="Also identify and read every instrument. No set point is changed."),
    ] = False,
    wire_log: arguments.WireLog = None,
) -> None:
    """List every mistake in a station file."""
    file = arguments.load(station, wire_log)
    for warning in file.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    for plan in file.station.channels.values():
        print(f"channel {plan.name}: {_described(plan)}")
    for name, sequence in file.sequences.items():
        print(f"sequence {name}: {sequence.table.description or f'{len(sequence.steps)} steps'}")
    print(f"{station} is valid.", flush=True)
    if not connect:
        return

    import asyncio

    from daqd.acquire.roll_call import roll_call
    from daqd.cli.process import log_nothing_but_faults

    log_nothing_but_faults()
    findings = asyncio.run(roll_call(file.station)) + list(_login_files(file.station))
    print()
    for finding in findings:
        print(f"{'ok    ' if finding.ok else 'FAILED'}  {finding.subject}: {finding.text}")
    if failed := dict.fromkeys(finding.subject for finding in findings if not finding.ok):
        raise RunError(f"not working: {', '.join(failed)}")


def _login_files(station: "Station") -> "Iterator[Finding]":
    """Only files: the service's environment and its credentials cannot be seen from here."""
    from daqd.acquire.roll_call import Finding
    from daqd.mqtt.connection import Broker, BrokerError

    folder = station.path.parent
    for subject, table in (("mqtt", station.mqtt), ("archive", station.archive)):
        try:
            if table and table.password and table.password.file:
                table.password.reveal(folder)
            if table is station.mqtt and station.mqtt.uses_tls:
                Broker("", 0, station.mqtt, folder).tls()
        except (InputError, BrokerError) as error:
            yield Finding(subject, False, str(error))


def _described(plan: "Plan") -> str:
    from daqd.config.plan import amperes

    table, heating = plan.table, plan.table.self_heating
    parts = [f"{table.sensor} on {table.instrument} input {plan.input}"]
    parts += [f"through {table.scanner}"] if table.scanner else []
    parts += [f"against {table.reference.resistor}"] if table.reference else []
    parts += [f"at {amperes(plan.current_a)}"] if plan.current_a else []
    parts += [f"NRRN of the {plan.recipe.reversal}"] if plan.recipe.reversal else []
    if heating and plan.high_current_a:
        how_often = f"every {heating.every:g} s" if heating.every else "in every reading"
        parts.append(f"self-heating from {amperes(plan.high_current_a)} {how_often}")
        parts.append(f"referred to {amperes(plan.sensor.current or 0.0)}")
    return ", ".join(parts)
