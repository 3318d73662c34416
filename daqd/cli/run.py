"""`daqd run`: the service."""

from typing import TYPE_CHECKING, Annotated

import typer

from daqd.cli import arguments
from daqd.errors import RunError

if TYPE_CHECKING:
    from daqd.cli.process import Stop
    from daqd.service import Service


def run(
    station: arguments.Station,
    sequence: Annotated[
        str | None, typer.Option(help="Run this sequence, and stop when it has ended.", show_default=False)
    ] = None,
    duration: arguments.Duration = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Do not go on with a sequence that was interrupted.")
    ] = False,
    wire_log: arguments.WireLog = None,
) -> None:
    """Acquire, store and publish, until stopped.

    SIGTERM leaves a sequence to go on at the next start. Ctrl-C aborts it. SIGHUP reloads the file.
    """
    import asyncio
    import faulthandler
    import signal

    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is a station to reload
    faulthandler.enable()  # so that the watchdog's SIGABRT leaves in the log where each thread was

    from daqd.cli.process import Stop, log_to_stderr
    from daqd.cli.tending import Tender

    duration_s, file = arguments.seconds(duration), arguments.load(station, wire_log)
    if sequence is not None:
        file.sequence(sequence)

    async def serve() -> None:
        stop = Stop()
        tender = Tender(lambda: arguments.load(station, wire_log), stop, duration_s)
        service = await tender.serve(file, sequence, afresh=restart)
        raise_failure(service, stop, ran_a_sequence=sequence is not None)

    log_to_stderr()
    asyncio.run(serve())


async def attend(
    service: "Service", stop: "Stop", sequence: str | None, duration_s: float | None, *, afresh: bool
) -> None:
    """For a command that never reloads."""
    if not stop.by:
        service.sequencer.take_up(sequence, afresh=afresh)
        await stop.wait(duration_s, service.sequencer.finished() if sequence else None)
    stop.abort_if_asked(service.sequencer)


def raise_failure(service: "Service", stop: "Stop", *, ran_a_sequence: bool) -> None:
    if not service.left_safe:
        raise RunError("a controller could not be confirmed to be as its policy asks: go and look at it")
    if ran_a_sequence and not stop.by and service.sequencer.state not in ("done", "stopped"):
        raise RunError(f"the sequence has not been completed: {service.sequencer.message}")
