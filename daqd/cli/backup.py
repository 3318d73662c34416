"""`daqd backup`: a consistent copy of a station's database."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from daqd.cli import arguments
from daqd.errors import InputError


def backup(
    station: arguments.Station,
    target: Annotated[
        str, typer.Argument(help="A new file, or a folder to put a dated one in.", show_default=False)
    ],
) -> None:
    """Copy the database, check the copy, and print its path. Safe beside a running service."""
    from daqd.config.station import outline
    from daqd.store.backup import back_up

    database, _ = outline(station)
    path = Path(target)
    if path.is_dir():
        path /= f"{database.stem}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.db"
    elif target.endswith("/"):  # which a Path forgets
        raise InputError(f"{target}: there is no such folder")
    records = back_up(database, path)
    print(f"{records} records copied and checked, {path.stat().st_size / 1e6:.1f} MB", file=sys.stderr)
    print(path)
