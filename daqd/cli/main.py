"""The `daqd` command."""

import os
import sys

import typer

from daqd.cli.analyze import analyze
from daqd.cli.convert import NEGATIVE_NUMBERS, convert
from daqd.errors import InputError, RunError

app = typer.Typer(
    help="Data acquisition for thermometry laboratories.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.callback()(lambda: None)  # keeps commands under their names, however few there are
app.command(context_settings=NEGATIVE_NUMBERS)(convert)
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
