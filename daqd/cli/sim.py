"""`daqd sim`: a station's instruments, simulated on real ports."""

from pathlib import Path
from typing import Annotated

import typer

from daqd.cli import arguments
from daqd.errors import InputError

Speed = Annotated[
    float | None,
    typer.Option(
        min=1,
        max=200,
        help="How many times faster than life. By default, the file's own.",
        show_default=False,
    ),
]
Seed = Annotated[
    int | None, typer.Option(help="For the noise. By default, the file's own.", show_default=False)
]


def sim(
    station: arguments.Station,
    output: Annotated[
        Path | None,
        typer.Option(
            help="The station file to write. By default NAME.sim.toml, beside it.", show_default=False
        ),
    ] = None,
    speed: Speed = None,
    seed: Seed = None,
    duration: arguments.Duration = None,
) -> None:
    """Serve a station's instruments, simulated, on ptys and loopback ports.

    It writes a station file that points at them, prints that file's path, and serves until it is stopped.
    """
    import asyncio
    import sys

    from daqd.cli.process import Stop
    from daqd.simulation.bench import Bench
    from daqd.station_file import SIMULATED_HEADER
    from daqd_drivers.clock import Clock

    duration_s, file = arguments.seconds(duration), arguments.load(station)
    path, scale = output or arguments.simulated_station(station), speed or file.simulation.speed
    if path.is_dir():
        raise InputError(f"{path}: is a folder; --output names the file to write")
    if path.is_file() and path.stat().st_size and not path.read_bytes().startswith(SIMULATED_HEADER.encode()):
        raise InputError(
            f"{path}: was not written by daqd sim, so it will not be replaced; choose another --output"
        )

    async def serve() -> None:
        stop = Stop()
        async with Bench(file, Clock(scale), seed).serve() as addresses:
            file.write_simulated(path, addresses, scale)
            for name, address in addresses.items():
                print(f"{name}: {address}", file=sys.stderr)
            print(f"Serving until stopped. In another terminal: daqd run {path}", file=sys.stderr)
            print(path, flush=True)
            await stop.wait(duration_s)

    asyncio.run(serve())
