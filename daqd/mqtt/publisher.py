"""Keeps a station connected to its broker. Nothing that happens here can hold up acquisition."""

import asyncio
import contextlib
import json
import logging
from collections.abc import AsyncIterator
from functools import partial
from time import monotonic

from daqd.config.mqtt import host_and_port
from daqd.config.station import Station
from daqd.journal import Journal, Trouble
from daqd.mqtt.connection import Broker, BrokerError, Connection, Message, connect
from daqd.mqtt.discovery import discovery
from daqd.mqtt.feed import CURSOR, Feed
from daqd.mqtt.remote import RECEIVED, REMEMBERED_IDS, Remote
from daqd.records import Payload, envelope, rfc3339
from daqd.store.log import Log
from daqd.store.writer import Store

FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 5.0
STEADY_S = 30.0
"""A connection that ends sooner is no recovery, and a run of them is told as one outage."""
FAREWELL_S = 5.0
"""How long a stopping service goes on publishing what is left. The rest goes out at its next start."""

logger = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def publishing(station: Station, store: Store, journal: Journal) -> AsyncIterator["Publisher"]:
    """This is entered before the run records its first state."""
    table, folder = station.mqtt, station.path.parent
    await store.flush()
    root, earlier_runs = f"daqd/{station.name}", store.committed
    restored_us = await store.read(Log.restored_us)
    numbering = {"database": store.log.uuid, "restored": restored_us and rfc3339(restored_us)}
    feed = Feed(store, journal, root, await store.read(lambda log: log.cursor(CURSOR)), earlier_runs)
    count = REMEMBERED_IDS if table.commands else 0
    remote = Remote(store, journal, await store.read(lambda log: log.last_sources(RECEIVED, count)))
    async with contextlib.AsyncExitStack() as stack:
        if table.url:
            host, port = host_and_port(table.url)
        else:
            from daqd.mqtt.broker import embedded_broker

            host, port = await stack.enter_async_context(embedded_broker(table, folder))
        publisher = Publisher(
            station, store, journal, Broker(host, port, table, folder), root, feed, remote, numbering
        )
        journal.event("info", "publishing", "mqtt", f"publishing {root}/# on {publisher.broker}")
        stack.push_async_callback(publisher.stop, asyncio.create_task(publisher.run()))
        yield publisher


class Publisher:
    def __init__(
        self,
        station: Station,
        store: Store,
        journal: Journal,
        broker: Broker,
        root: str,
        feed: Feed,
        remote: Remote,
        numbering: Payload,
    ) -> None:
        self._numbering = numbering
        self.broker, self.feed, self.remote = broker, feed, remote
        self._station, self._store, self._journal, self._root = station, store, journal, root
        self._trouble = Trouble(journal, "mqtt", "broker_lost", "broker_back")
        self._stopping = asyncio.Event()
        self._failures = self._brief_connections = 0
        self._announced = False
        self._told: set[str] = set()

    async def run(self) -> None:
        while True:
            # One more attempt follows the request to stop, in case the broker has just come back.
            last = self._stopping.is_set()
            try:
                async with connect(self.broker, f"daqd-{self._station.name}", self._status(0)) as connection:
                    await self._session(connection)
                return
            except BrokerError as error:
                self._failed(error.kind, str(error))
            except Exception as error:
                if not self._trouble.count:
                    logger.exception("publishing has failed")
                self._failed("fault", f"publishing has failed with {error!r}")
            if last:
                return
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(min(FIRST_RETRY_S * 2**self._failures, LONGEST_RETRY_S)):
                    await self._stopping.wait()
            self._failures = min(self._failures + 1, 10)

    async def stop(self, running: asyncio.Task[None]) -> None:
        await self._store.flush()
        self._stopping.set()
        while (await asyncio.wait([running], timeout=0.1 if running.cancelling() else FAREWELL_S))[1]:
            running.cancel()  # perhaps twice, for the library's waits can swallow a cancellation

    def _failed(self, kind: str, reason: str) -> None:
        self._trouble.occurred(kind, f"{self.broker}: {reason} (records are kept, and will be sent later)")

    async def _session(self, connection: Connection) -> None:
        began_s = monotonic()
        try:
            async with asyncio.TaskGroup() as tasks:
                listening = tasks.create_task(self._listen(connection))
                await self._announce(connection)
                working = [
                    tasks.create_task(self.feed.follow(partial(self._send, connection))),
                    tasks.create_task(self._reply(connection)),
                    tasks.create_task(self._recover()),
                ]
                await self._stopping.wait()
                await self.feed.drained()
                for task in working:
                    task.cancel()
                # Leaving in good order cancels the last will.
                await connection.send([*self._replies(), self._status(0)])
                listening.cancel()
        finally:
            self._brief_connections = self._brief_connections + 1 if monotonic() - began_s < STEADY_S else 0

    async def _announce(self, connection: Connection) -> None:
        await connection.listen_to(f"{self._root}/status")
        if self._station.mqtt.commands and not await connection.listen_to(f"{self._root}/command"):
            self._tell_forbidden(f"reading {self._root}/command", "no command will arrive")
        if await connection.send([self._status(1)]):
            raise BrokerError("forbidden", f"its ACL does not let this station publish on {self._root}/#")
        self._announced = True
        if self._station.mqtt.home_assistant:
            messages = discovery(self._station, self._root, simulated=self._store.log.simulated)
            if await connection.send(messages):
                self._tell_forbidden("publishing on homeassistant/#", "the station will not be discovered")

    async def _recover(self) -> None:
        if self._brief_connections > 1:
            await asyncio.sleep(STEADY_S)
        self._failures = 0
        self._trouble.ended(f"connected to {self.broker}")

    async def _listen(self, connection: Connection) -> None:
        """Raises the moment that the connection goes. A broker may send what was never subscribed to."""
        was_here = self._announced
        async for message in connection.messages:
            if message.topic.value == f"{self._root}/command" and self._station.mqtt.commands:
                self.remote.hear(message.payload, retained=bool(message.retain))
            elif message.topic.value == f"{self._root}/status" and was_here:
                self._look_for_namesake(message.payload)

    def _look_for_namesake(self, status: bytes) -> None:
        """Two stations of one name have one client id, so each throws the other off the broker."""
        with contextlib.suppress(ValueError, RecursionError, TypeError, KeyError):
            if json.loads(status)["database"] != self._store.log.uuid:
                self._brief_connections = max(self._brief_connections, 2)
                reason = f"another station there is also named {self._station.name}; rename one of them"
                self._trouble.occurred("namesake", f"{self.broker}: {reason}")

    async def _reply(self, connection: Connection) -> None:
        while True:
            await self.remote.replies()
            await self._send(connection, self._replies())

    async def _send(self, connection: Connection, messages: list[Message]) -> None:
        """A message that is refused must not hold up those that are not."""
        consequence = "what it refuses is only sent again on request"
        for topic, too_large in await connection.send(messages):
            kind = "/".join(topic.split("/")[:3])
            if too_large:
                self._tell_once(
                    "message_too_large", f"a message on {kind} is over its limit, so {consequence}"
                )
            else:
                self._tell_forbidden(f"publishing on {kind}", consequence)

    def _tell_forbidden(self, what: str, consequence: str) -> None:
        self._tell_once("topic_forbidden", f"its ACL forbids {what}, so {consequence}")

    def _tell_once(self, kind: str, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            self._journal.event("error", kind, "mqtt", f"{self.broker}: {message}")

    def _replies(self) -> list[Message]:
        return [Message(f"{self._root}/reply", self._wrapped(each)) for each in self.remote.take_replies()]

    def _status(self, code: int) -> Message:
        status = {"state": ("offline", "online")[code], "state_code": code, **self._numbering}
        return Message(f"{self._root}/status", self._wrapped(status), retain=True)

    def _wrapped(self, payload: Payload) -> Payload:
        return envelope(payload, self._station.name, self._store.log.simulated)
