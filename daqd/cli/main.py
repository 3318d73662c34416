"""The `daqd` command."""

import os
import sys
from typing import Annotated

import typer

from daqd.cli.analyze import analyze
from daqd.cli.backup import backup
from daqd.cli.check import check
from daqd.cli.convert import NEGATIVE_NUMBERS, convert
from daqd.cli.ctl import ctl, watch
from daqd.cli.demo import demo
from daqd.cli.export import export
from daqd.cli.fit import fit
from daqd.cli.init import init
from daqd.cli.rehearse import rehearse
from daqd.cli.report import report
from daqd.cli.reprocess import reprocess
from daqd.cli.rescale import rescale
from daqd.cli.run import run
from daqd.cli.scan import scan
from daqd.cli.sim import sim
from daqd.cli.table import table
from daqd.errors import InputError, RunError

app = typer.Typer(
    help="Data acquisition for thermometry laboratories.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"daqd {version('daqd')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


for command in (demo, init, scan, check, rehearse, sim, run, watch):
    app.command()(command)
app.command(context_settings=NEGATIVE_NUMBERS)(ctl)
app.command()(report)
app.command()(export)
app.command()(reprocess)
app.command()(backup)
app.command(context_settings=NEGATIVE_NUMBERS)(convert)
app.command()(table)
app.command()(fit)
app.command(context_settings=NEGATIVE_NUMBERS)(rescale)
app.command()(analyze)


def main() -> None:
    try:
        app()
    except (InputError, RunError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Without this, Python complains again while exiting.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
