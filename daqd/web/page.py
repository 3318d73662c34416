"""The page's two questions, how things stand and what a channel has read, put to a running service."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from typing import TYPE_CHECKING

from daqd.records import Payload
from daqd.store.database import open_for_reading
from daqd.web.notices import Notices
from daqd.web.stored import Stored

if TYPE_CHECKING:
    from daqd.service import Service


class Page:
    """Nothing is pushed to a browser, so one that stalls has no queue and holds no lock."""

    def __init__(self, service: "Service", stored: Stored, thread: ThreadPoolExecutor) -> None:
        self._service, self._stored, self._thread = service, stored, thread
        self._notices, self._version = Notices(), version("daqd")
        service.journal.listeners.append(self._notices.hear)
        self.channels = service.lab.station.channels.keys()

    async def status(self) -> str:
        service, clock = self._service, self._service.lab.clock
        status, now_us, now_s = service.commands.status(), clock.utc_us(), clock.now()
        live = {key: status[key] for key in ("station", "simulated", "sequence")} | {
            "version": self._version,
            "now_us": now_us,
            "time_scale": clock.scale,
            "notices": self._notices.standing(status, service.store.failure),
            # Lists, because JavaScript would sort the names that are numbers.
            "instruments": [{"name": name, **state} for name, state in status["instruments"].items()],
            "interlocks": [{"name": name, **state} for name, state in status["interlocks"].items()],
            "meta": {name: service.journal.latest[f"meta/{name}"].payload() for name in self.channels},
        }
        return await self._answer(lambda: live | self._stored.present(now_us, now_s))

    async def history(self, channel: str, start_us: int, end_us: int, columns: int) -> str:
        return await self._answer(lambda: self._stored.history(channel, start_us, end_us, columns))

    async def _answer(self, question: Callable[[], Payload]) -> str:
        def as_json() -> str:
            return json.dumps(question(), allow_nan=False, separators=(",", ":"))

        return await asyncio.get_running_loop().run_in_executor(self._thread, as_json)


@contextlib.asynccontextmanager
async def open_page(service: "Service") -> AsyncIterator[Page]:
    """With a thread and a read-only connection of its own. To be entered before the first reading."""
    store, lab = service.store, service.lab
    with open_for_reading(store.path) as connection:
        thread = ThreadPoolExecutor(1, "daqd-page")
        try:
            yield Page(service, Stored(connection, lab.station, store.run, lab.clock.scale), thread)
        finally:
            await asyncio.to_thread(thread.shutdown, cancel_futures=True)
