"""Being a long-lived process: its log, and the signals that stop and reload it."""

import asyncio
import contextlib
import logging
import signal
from collections.abc import Awaitable
from typing import TYPE_CHECKING

from daqd.cli import logs

if TYPE_CHECKING:
    from daqd.sequences.sequencer import Sequencer


def log_to_stderr(handler: logging.Handler | None = None) -> None:
    handler = handler or logging.StreamHandler()
    handler.setFormatter(logs.formatter())
    logging.basicConfig(level=logging.WARNING, handlers=[logs.CountingRepeats(handler)], force=True)
    logging.getLogger("daqd").setLevel(logging.INFO)


def log_nothing_but_faults() -> None:
    """For a command that shows the events in its own way."""
    log_to_stderr()
    logging.getLogger("daqd.events").disabled = True


class Stop:
    """Made before anything is started, so that a signal during start-up is not lost."""

    def __init__(self) -> None:
        self.by: signal.Signals | None = None
        self._asked = asyncio.Event()
        self.hung_up = asyncio.Event()
        """SIGHUP asks for a reload and never for a stop: a lost terminal is no reason to lose the night."""
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, self._ask, number)
        loop.add_signal_handler(signal.SIGHUP, self.hung_up.set)

    def _ask(self, number: signal.Signals) -> None:
        if self.by:
            logging.getLogger("daqd").warning("already stopping; the instruments are being left safe first")
        self.by = self.by or number
        self._asked.set()

    def abort_if_asked(self, sequencer: "Sequencer") -> None:
        if self.by == signal.SIGINT and sequencer.active:
            sequencer.abort("aborted by Ctrl-C")

    async def wait(self, timeout_s: float | None = None, *or_until: Awaitable[object] | None) -> None:
        waits = [asyncio.ensure_future(each) for each in (self._asked.wait(), *or_until) if each]
        try:
            await asyncio.wait(waits, timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for each in waits:
                each.cancel()
                with contextlib.suppress(asyncio.CancelledError):
                    await each
