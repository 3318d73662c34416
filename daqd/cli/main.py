"""The `daqd` command."""

import errno
import io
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
    rich_markup_mode=None,  # rich's help shows flags as though they took a value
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


_OF_A_STATION = (demo, init, scan, check, rehearse, sim, run, watch, ctl, report, export, reprocess, backup)
for command in (*_OF_A_STATION, convert, table, fit, rescale, analyze):
    app.command(
        short_help=(command.__doc__ or "").partition("\n")[0],  # or it is cut to fit one line
        context_settings=NEGATIVE_NUMBERS if command in (ctl, convert, rescale) else None,
    )(command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            app()
        finally:
            sys.stdout.flush()
    except (InputError, RunError) as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        _discard_output()  # the reader has had enough, as `head` does
    except OSError as error:
        if not error.filename and error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        print(f"{error.filename or 'the output is incomplete'}: {error.strerror}", file=sys.stderr)
        if not error.filename:
            _discard_output()
        sys.exit(2 if error.filename else 1)


def _discard_output() -> None:
    """Without this, Python complains again while exiting."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
