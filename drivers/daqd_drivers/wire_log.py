"""The wire log: every byte on every link, as JSON lines that can be replayed as a transcript."""

import contextlib
import json
import logging.handlers
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

MAX_BYTES = 50_000_000
"""At this size the file becomes NAME.1 and a new one is begun, so at most twice this is kept."""

WireLog = Callable[[str, str, bytes], None]
"""Is told the link's name, one of "open", "sent" and "received", and the bytes."""


@contextlib.contextmanager
def open_wire_log(path: Path) -> Iterator[WireLog]:
    """Bytes are written as the Latin-1 characters of the same numbers."""
    handler = logging.handlers.RotatingFileHandler(path, maxBytes=MAX_BYTES, backupCount=1, encoding="ascii")

    def write(link: str, what: str, data: bytes) -> None:
        time = datetime.now(UTC).isoformat(timespec="microseconds")
        line = json.dumps({"time": time, "link": link, what: data.decode("latin-1")})
        handler.emit(logging.makeLogRecord({"msg": line}))

    with contextlib.closing(handler):
        yield write


def read_wire_log(path: Path, link: str) -> list[tuple[bytes, bytes]]:
    """What was sent on one link, each with all that was received before the next.

    A link goes by the name of the first instrument on it.
    """
    exchanges: list[tuple[bytes, bytes]] = []
    links = set()
    with path.open(encoding="ascii") as lines:
        for entry in map(json.loads, lines):
            links.add(entry["link"])
            if entry["link"] == link and "sent" in entry:
                exchanges.append((entry["sent"].encode("latin-1"), b""))
            elif entry["link"] == link and "received" in entry and exchanges:
                exchanges[-1] = exchanges[-1][0], exchanges[-1][1] + entry["received"].encode("latin-1")
    if link not in links:
        raise ValueError(f"{path} has no link {link}, only {', '.join(sorted(links))}")
    return exchanges
