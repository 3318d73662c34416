"""`daqd demo`: `daqd sim` and `daqd run --sequence` in one process, on an ordinary station file."""

import contextlib
import sys
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daqd.cli import arguments
from daqd.cli.examples import EXAMPLES
from daqd.cli.report import leave_report
from daqd.cli.run import attend, raise_failure
from daqd.cli.sim import Seed, Speed
from daqd.errors import InputError

if TYPE_CHECKING:
    from daqd.service import Service
    from daqd.simulation.bench import Bench

SEQUENCE = "freeze"


def demo(
    folder: Annotated[
        Path | None,
        typer.Option(help="Where to keep its files. By default a new temporary folder.", show_default=False),
    ] = None,
    speed: Speed = None,
    seed: Seed = None,
) -> None:
    """Freeze a simulated tin cell, over real ports and a real broker. It takes about two minutes."""
    import asyncio

    from daqd.cli.process import Stop
    from daqd.clock import StationClock
    from daqd.service import running
    from daqd.simulation.bench import Bench
    from daqd.simulation.rehearsal import Witness

    folder = _prepare(folder)
    file, served = arguments.load(folder / "demo.toml"), folder / "demo.sim.toml"

    async def main() -> None:
        stop, clock = Stop(), StationClock(speed or file.simulation.speed)
        bench = Bench(file, clock, seed)
        async with bench.serve() as addresses:
            file.write_simulated(served, addresses, clock.scale)
            async with running(arguments.load(served), clock) as service, _shown(service):
                witness = Witness(bench, service)
                await attend(service, stop, SEQUENCE, None, afresh=True)
        if service.sequencer.state == "done":
            print("\n".join(_findings(witness.results, bench)))
        print(f"\nData:    {service.store.path}\n         daqd export {served} --channel tin")
        print(f"Topics:  daqd/demo/reading/tin, …/plateau/tin and …/result, on {_url(service)} while it ran")
        if service.page_url:
            print(f"Page:    {service.page_url} while it ran")
        print(f"Station: {file.station.path}")
        if run := service.sequencer.run:
            print(f"Report:  {leave_report(served, service.store.path, run.progress.number)}")
        raise_failure(service, stop, ran_a_sequence=True)

    _log()
    asyncio.run(main())


def _prepare(folder: Path | None) -> Path:
    import shutil
    import tempfile

    folder = folder or Path(tempfile.mkdtemp(prefix="daqd-demo-"))
    try:
        for name in ("demo.toml", "sensors/sprt2.toml"):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if not (folder / name).exists():
                shutil.copyfile(EXAMPLES / name, folder / name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    return folder


def _log() -> None:
    from daqd.cli.process import log_nothing_but_faults, log_to_stderr

    (log_nothing_but_faults if sys.stderr.isatty() else log_to_stderr)()


def _url(service: "Service") -> str:
    return "mqtt://{}:{}".format(*service.broker or ("", ""))


@contextlib.asynccontextmanager
async def _shown(service: "Service") -> AsyncIterator[None]:
    """The live view, if there is a terminal. Otherwise the log tells the story."""
    import asyncio

    from rich.console import Console, Group
    from rich.live import Live

    from daqd.cli.view import render

    async def redraw() -> None:
        speed = f"{service.lab.clock.scale:g} times faster than life"
        with Live(console=Console(stderr=True), auto_refresh=False, transient=True) as live:
            while True:
                footer = f"\n{speed}; publishing daqd/demo/# on {_url(service)}"
                live.update(Group(render(service.commands.status()), footer), refresh=True)
                await asyncio.sleep(0.25)

    if service.page_url:
        print(f"Watch it live at {service.page_url}", flush=True)
    async with asyncio.TaskGroup() as tasks:
        drawing = tasks.create_task(redraw() if sys.stderr.isatty() else asyncio.sleep(0))
        yield
        drawing.cancel()


def _findings(results: list[dict[str, Any]], bench: "Bench") -> list[str]:
    lines = ["", "Tin freeze, SIMULATED"]
    for result in (result for result in results if result["kind"] == "measurement"):
        sensor = result["sensor"]
        lines += [
            "",
            f"  Channel {result['channel']} ({sensor}), mean of {result['count']} readings",
            f"    Plateau temperature       {result['t90_c']:.6f} °C, "
            f"standard error {result['standard_error_k'] * 1e6:.0f} µK",
            f"    Simulator's truth         {result['true_c']:.6f} °C",
            f"    Error against the truth   {(result['t90_c'] - result['true_c']) * 1e6:+.0f} µK",
            f"    Self-heating found        {result['self_heating_k'] * 1e3:.3f} mK "
            f"(truth {bench.thermometers[sensor].self_heating_k * 1e3:.3f} mK)",
        ]
        emf = (
            f"{result['offset_v'] * 1e6:.2f} µV, by NRRN" if "offset_v" in result else "by the bridge itself"
        )
        lines.append(f"    Thermal emf removed       {emf}")
        if "corrected_c" in result:
            lines.append(
                f"    Less {result['head_k'] * 1e3:.3f} mK of head     {result['corrected_c']:.6f} °C "
                f"(pure tin: {result['point_c']} °C)"
            )
    return lines
