"""Keeps one station running until it is told to stop, through any number of reloads."""

import asyncio
import contextlib
import logging
from collections.abc import Callable

from daqd import reloading
from daqd.acquire.lab import Lab
from daqd.cli.process import Stop
from daqd.clock import StationClock
from daqd.errors import InputError, RunError
from daqd.journal import Journal
from daqd.sequences.safety import leave_safe
from daqd.service import Service, running
from daqd.station_file import StationFile
from daqd.systemd_notify import notify

logger = logging.getLogger(__name__)


class Tender:
    def __init__(self, load: Callable[[], StationFile], stop: Stop, duration_s: float | None) -> None:
        self._load, self._stop, self._duration_s = load, stop, duration_s
        self._now = asyncio.get_running_loop().time
        self._began_s = 0.0

    async def serve(self, file: StationFile, sequence: str | None, *, afresh: bool) -> Service:
        """The service as it was left. With a `sequence`, that is when the sequence has ended."""
        clock = StationClock(file.station.table.time_scale)
        async with contextlib.AsyncExitStack() as stack:
            service = await stack.enter_async_context(running(file, clock))
            self._began_s = self._now()
            if not self._stop.by:
                service.sequencer.take_up(sequence, afresh=afresh)
            notify("READY=1")
            while await self._hung_up(service, until_finished=sequence is not None):
                notify("RELOADING=1")
                if changed := await self._reload(service):
                    service = await self._start_afresh(stack, service, changed)
                notify("READY=1")
            notify("STOPPING=1", "STATUS=leaving the instruments safe")
            self._stop.abort_if_asked(service.sequencer)
        return service

    async def _hung_up(self, service: Service, *, until_finished: bool) -> bool:
        """Wait for the next SIGHUP. False if it is time to stop."""
        stop = self._stop
        if not stop.by:
            left_s = self._duration_s and self._began_s + self._duration_s - self._now()
            finished = service.sequencer.finished() if until_finished else None
            await stop.wait(left_s, stop.hung_up.wait(), finished)
        asked = stop.hung_up.is_set() and not stop.by
        stop.hung_up.clear()
        return asked and (not until_finished or service.sequencer.active is not None)

    async def _reload(self, service: Service) -> StationFile | None:
        """Apply the file if nothing need stop for it. If the station must start afresh, give the file."""
        try:
            file = await asyncio.to_thread(self._load)
            if file.files == service.file.files:
                service.journal.event("info", "reloaded", "service", "the station file has not changed")
                return None
            await service.store.flush()
            if service.store.failure:
                raise RunError("the database cannot be written, and records are waiting in memory")
            if service.store.is_gone:
                raise RunError("the database has been deleted or moved")
            reloading.require_possible(service.file, file, service.sequencer)
            if reloading.changed_sections(service.file, file) - reloading.ASIDE:
                return file
            await service.adopt(file)
        except Exception as error:  # not even a fault of ours in reading a file may end the run
            _refuse(service, error)
        else:
            service.journal.event("info", "reloaded", "service", "reloaded; acquisition was not interrupted")
        return None

    async def _start_afresh(
        self, stack: contextlib.AsyncExitStack, old: Service, file: StationFile
    ) -> Service:
        old.journal.event("info", "reloading", "service", "starting afresh; the controllers stay as they are")
        old.handed_over = file.station.instruments
        await stack.aclose()
        interrupted = old.sequencer.state == "stopped"  # one that was started at the very last moment
        try:
            service = await stack.enter_async_context(running(file, old.lab.clock, former=old))
        except Exception as error:
            service = await _fall_back(stack, old)
            _refuse(service, error)
        else:
            service.journal.event("info", "reloaded", "service", "reloaded")
        if interrupted:
            service.sequencer.take_up()
        return service


async def _fall_back(stack: contextlib.AsyncExitStack, old: Service) -> Service:
    """If not even the old file will run, the process ends as though stopped, and so as to be restarted."""
    clock = old.lab.clock
    try:
        return await stack.enter_async_context(running(old.file, clock, former=old, regardless=True))
    except Exception as error:
        await leave_safe(Lab(old.file.station, Journal(clock, lambda record: None)))
        raise RunError(f"the station could not be started again, even as it was: {error}") from error


def _refuse(service: Service, error: Exception) -> None:
    if not isinstance(error, InputError | RunError):
        logger.error("unexpected failure; please report it", exc_info=error)
    message = f"not reloaded, and the station goes on as it was: {error}"
    service.journal.event("error", "reload_refused", "service", message)
