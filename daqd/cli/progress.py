"""How far a long piece of work has come, on standard error and only on a terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator

WORTH_SHOWING = 200_000


@contextlib.contextmanager
def progress(doing: str, total: int, *, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the number of rows done. The line is wiped at the end."""
    shown = shown and total >= WORTH_SHOWING and sys.stderr.isatty()

    def advance(done: int) -> None:
        if shown:
            print(f"\r{doing} {total:,} rows: {done / total:4.0%}", end="", file=sys.stderr, flush=True)

    advance(0)
    try:
        yield advance
    finally:
        if shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
