"""`daqd backup`: a consistent copy of a station's database."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from daqd.cli import arguments


def backup(
    station: arguments.Station,
    target: Annotated[
        Path, typer.Argument(help="A new file, or a folder to put a dated one in.", show_default=False)
    ],
) -> None:
    """Copy the database, check the copy, and print its path. Safe beside a running service."""
    from daqd.config.station import outline
    from daqd.store.backup import back_up

    database, _ = outline(station)
    if target.is_dir():
        target /= f"{database.stem}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.db"
    records = back_up(database, target)
    print(f"{records} records copied and checked, {target.stat().st_size / 1e6:.1f} MB", file=sys.stderr)
    print(target)
