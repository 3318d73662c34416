"""The log on standard error: dated for a terminal, ranked for the journal, and with repeats counted."""

import logging
import os
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass

FIRST_COUNT_S = 60.0
LONGEST_COUNT_S = 3600.0
MOST_COUNTED = 100

_SYSLOG_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


class _ForJournal(logging.Formatter):
    """The journal dates each line itself, and takes its priority from a prefix."""

    def format(self, record: logging.LogRecord) -> str:
        priority = _SYSLOG_PRIORITIES.get(record.levelno, 7)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


def formatter() -> logging.Formatter:
    """A child inherits JOURNAL_STREAM even where its output goes elsewhere, so the two are compared."""
    try:
        stream = os.fstat(sys.stderr.fileno())
        if os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}":
            return _ForJournal()
    except (AttributeError, OSError):
        pass
    return logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S")


def _later(delay_s: float, action: Callable[[], None]) -> None:
    timer = threading.Timer(delay_s, action)
    timer.daemon = True
    timer.start()


@dataclass
class _Repeats:
    level: int
    count: int = 0


class CountingRepeats(logging.Handler):
    """A warning or an error that comes again is counted, and the count is logged at lengthening intervals.

    Alarms are never held back.
    """

    def __init__(
        self, target: logging.Handler, later: Callable[[float, Callable[[], None]], object] = _later
    ) -> None:
        super().__init__()
        self._target, self._later = target, later
        self._counting: dict[str, _Repeats] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if logging.WARNING <= record.levelno < logging.CRITICAL:
            message = record.getMessage()
            if message in self._counting:
                self._counting[message].count += 1
                return
            if len(self._counting) < MOST_COUNTED:
                self._counting[message] = _Repeats(record.levelno)
                self._later(FIRST_COUNT_S, lambda: self._count_up(message, FIRST_COUNT_S))
        self._target.handle(record)

    def flush(self) -> None:
        """Logging calls this as the process ends."""
        for message in list(self._counting):
            self._tell(message)

    def _count_up(self, message: str, waited_s: float) -> None:
        assert self.lock
        with self.lock:
            if self._tell(message):
                wait_s = min(2 * waited_s, LONGEST_COUNT_S)
                self._later(wait_s, lambda: self._count_up(message, wait_s))
            else:
                del self._counting[message]

    def _tell(self, message: str) -> int:
        repeats = self._counting[message]
        count, repeats.count = repeats.count, 0
        if count:
            again = "once more" if count == 1 else f"{count} more times"
            self._target.handle(
                logging.LogRecord("daqd", repeats.level, "", 0, f"{message} ({again})", (), None)
            )
        return count
