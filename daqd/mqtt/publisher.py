"""Publishes the store's log. Its cursor moves only on the broker's acknowledgement, so nothing is skipped."""

import asyncio
import contextlib
import json
import logging
import socket
from collections.abc import AsyncIterator

import aiomqtt

from daqd.journal import Journal, Trouble
from daqd.records import Payload, Reading, State, envelope
from daqd.store.log import Entry
from daqd.store.writer import Store

CURSOR = "mqtt"
BATCH = 100
BACKLOG_AGE_US = 60_000_000
TIMEOUT_S = 10.0
LONGEST_RETRY_S = 10.0
FAREWELL_S = 5.0
"""How long a stopping service goes on publishing what is left. The rest goes out at its next start."""

_paho_logger = logging.getLogger("daqd.mqtt.paho")
_paho_logger.setLevel(logging.CRITICAL)


class Publisher:
    def __init__(self, store: Store, journal: Journal, host: str, port: int) -> None:
        self._store, self._journal, self._host, self._port = store, journal, host, port
        self._root = f"daqd/{store.log.station}"
        self._trouble = Trouble(journal, "mqtt", "broker_lost", "broker_back")
        self._position = 0
        self._stopping, self._moved = asyncio.Event(), asyncio.Event()

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._position = await self._store.read(lambda log: log.cursor(CURSOR))
        task = asyncio.create_task(self._publish_until_stopped())
        try:
            yield
        finally:
            await self._store.flush()
            self._stopping.set()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(task, FAREWELL_S)

    async def _publish_until_stopped(self) -> None:
        retry_s = 0.5
        while not self._stopping.is_set():
            try:
                # A client that has failed once cannot be used again.
                async with self._client() as client:
                    self._trouble.ended(f"connected to {self._host}:{self._port}")
                    retry_s = 0.5
                    await self._session(client)
            except* aiomqtt.MqttError as errors:
                self._trouble.occurred("lost", self._explain(errors.exceptions[0]))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), retry_s)
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    def _client(self) -> aiomqtt.Client:
        client = aiomqtt.Client(
            self._host,
            self._port,
            identifier=f"daqd-{self._store.log.station}",
            will=aiomqtt.Will(f"{self._root}/status", _json(self._status("offline")), qos=1, retain=True),
            timeout=TIMEOUT_S,
            keepalive=30,
            max_inflight_messages=BATCH,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_paho_logger,
        )
        client.pending_calls_threshold = 2 * BATCH
        return client

    async def _session(self, client: aiomqtt.Client) -> None:
        await client.publish(f"{self._root}/status", _json(self._status("online")), qos=1, retain=True)
        try:
            await self._restore_retained(client)
            async with asyncio.TaskGroup() as tasks:
                watching = tasks.create_task(_until_disconnected(client))
                following = tasks.create_task(self._follow(client))
                await self._stopping.wait()
                while self._position < self._store.committed:
                    self._moved.clear()
                    await self._moved.wait()
                watching.cancel()
                following.cancel()
        finally:
            # Leaving in good order cancels the last will.
            if self._stopping.is_set():
                offline = _json(self._status("offline"))
                await client.publish(f"{self._root}/status", offline, qos=1, retain=True, timeout=1.0)

    async def _restore_retained(self, client: aiomqtt.Client) -> None:
        """A broker that has restarted may have forgotten them."""
        topics = [topic for topic, record in self._journal.latest.items() if isinstance(record, State)]
        latest = await self._store.read(lambda log: [log.latest_state(topic) for topic in topics])
        for entry in latest:
            if entry and entry.id <= self._position:
                await self._publish(client, entry)

    async def _follow(self, client: aiomqtt.Client) -> None:
        while True:
            await self._store.wait_beyond(self._position)
            until = min(self._store.committed, self._position + BATCH)
            entries = await self._store.read(lambda log: log.between(self._position, until))  # noqa: B023
            async with asyncio.TaskGroup() as sending:
                for entry in entries:
                    if entry.record.topic:
                        sending.create_task(self._publish(client, entry))
            self._position = until
            self._store.move_cursor(CURSOR, until)
            self._moved.set()

    async def _publish(self, client: aiomqtt.Client, entry: Entry) -> None:
        record, topic = entry.record, entry.record.topic
        if isinstance(record, Reading) and self._journal.clock.wall_us() - entry.recorded_us > BACKLOG_AGE_US:
            topic = f"backlog/{record.channel}"
        payload = _json(self._store.log.payload(entry))
        await client.publish(f"{self._root}/{topic}", payload, qos=1, retain=isinstance(record, State))

    def _status(self, state: str) -> Payload:
        log = self._store.log
        return envelope({"state": state, "state_code": int(state == "online")}, log.station, log.simulated)

    def _explain(self, error: BaseException) -> str:
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        reason = str(error)
        if "timed out" in reason:
            reason = "it does not answer; is that an MQTT port, and without TLS?"
        elif "Disconnected" in reason:
            reason = "it closed the connection; has it stopped, or has another station the same name?"
        return f"broker {self._host}:{self._port}: {reason} (records are kept, and will be sent later)"


async def _until_disconnected(client: aiomqtt.Client) -> None:
    """Nothing is subscribed to. This only raises, the moment that the connection goes."""
    async for _ in client.messages:
        pass


def _json(payload: Payload) -> str:
    return json.dumps(payload, allow_nan=False, ensure_ascii=False, separators=(",", ":"))
