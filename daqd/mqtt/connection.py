"""One connection to a broker, and plain words for why there is none.

MQTT 5 is tried first: only there does a broker say that it has refused a message, or that a command was
retained. Where it is not spoken, 3.1.1 is.
"""

import asyncio
import contextlib
import json
import logging
import math
import socket
import ssl
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import aiomqtt
from aiomqtt import ProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from daqd.config.mqtt import MqttTable
from daqd.errors import InputError
from daqd.records import Payload, known

TIMEOUT_S = 10.0
VERSION_TIMEOUT_S = 2.0
"""Some older brokers, amqtt among them, meet MQTT 5 with silence."""
KEEPALIVE_S = 15
IN_FLIGHT = 100
MAX_UNREAD = 100
MAX_PACKET_BYTES = 1_000_000
"""A broker that speaks MQTT 5 keeps anything larger from us."""

_BAD_VERSION, _BAD_LOGIN, _NOT_AUTHORISED = 0x84, 0x86, 0x87
_MOST_HEADER_BYTES = 10

_JSON = json.JSONEncoder(allow_nan=False, ensure_ascii=False, separators=(",", ":"))

_paho_logger = logging.getLogger("daqd.mqtt.paho")
_paho_logger.setLevel(logging.CRITICAL)


class Message(NamedTuple):
    topic: str
    payload: Payload
    retain: bool = False


class Refusal(NamedTuple):
    topic: str
    too_large: bool
    """Or else the topic is forbidden."""


class BrokerError(Exception):
    """Failures of one `kind` have one remedy, so each kind is worth telling once."""

    def __init__(self, kind: str, reason: str) -> None:
        super().__init__(reason)
        self.kind = kind


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    table: MqttTable
    folder: Path
    """What the table's paths are relative to."""

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.table.uses_tls else 'mqtt'}://{host}:{self.port}"

    def login(self) -> dict[str, Any]:
        """Read for each attempt, so that a renewed certificate or a mended password needs no restart."""
        table = self.table
        try:
            password = table.password.reveal(self.folder) if table.password else None
        except InputError as error:
            raise BrokerError("secret", f"there is no password, because {error}") from None
        context = self.tls() if table.uses_tls else None
        return {"username": table.username, "password": password, "tls_context": context}

    def tls(self) -> ssl.SSLContext:
        table, reading = self.table, f"ca_file {self.table.ca_file}"
        try:
            context = ssl.create_default_context(cafile=self._path(table.ca_file))
            if table.cert_file:
                reading = f"cert_file {table.cert_file} with its key in {table.key_file or 'the same file'}"
                context.load_cert_chain(self.folder / table.cert_file, self._path(table.key_file), _locked)
        except ssl.SSLError as error:
            mismatch = "MISMATCH" in str(error.reason)
            reason = "they do not belong together" if mismatch else "it is not in PEM form"
            if not mismatch and reading.startswith("cert_file") and not table.key_file:
                reason += ", or holds no key, which then needs key_file"
            raise BrokerError("files", f"{reading} cannot be used: {reason}") from None
        except OSError as error:
            raise BrokerError("files", f"{reading} cannot be read: {error.strerror}") from None
        context.sslsocket_class = _TlsSocket
        return context

    def _path(self, name: str | None) -> Path | None:
        return self.folder / name if name else None


class _TlsSocket(ssl.SSLSocket):
    """paho forgets a socket whose handshake has failed, without closing it."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _locked() -> str:
    """Without this, OpenSSL would wait for a pass phrase at the terminal."""
    raise BrokerError("files", "the client's key is encrypted; give one without a pass phrase")


class Connection(aiomqtt.Client):
    """Made for one attempt, since a client that has failed cannot be used again.

    The private methods fill gaps in aiomqtt 2: it drops the broker's verdict on a message and its limit on
    messages in flight, waits out its timeout on a socket that has closed, and leaves one open that has not.
    """

    def __init__(self, broker: Broker, version: ProtocolVersion, **options: Any) -> None:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = MAX_PACKET_BYTES
        self._is_version_5 = version == ProtocolVersion.V5
        super().__init__(
            broker.host,
            broker.port,
            protocol=version,
            properties=properties if self._is_version_5 else None,
            keepalive=KEEPALIVE_S,
            max_inflight_messages=IN_FLIGHT,
            max_queued_incoming_messages=MAX_UNREAD,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_paho_logger,
            **options,
        )
        self._window = asyncio.Semaphore(IN_FLIGHT)
        self._verdicts: dict[int, asyncio.Future[Any]] = {}
        self._most_bytes = math.inf
        self._dropped = False

    async def open(self) -> None:
        self.timeout = VERSION_TIMEOUT_S if self._is_version_5 else TIMEOUT_S
        await self.__aenter__()
        self.timeout = TIMEOUT_S

    async def send(self, messages: Iterable[Message]) -> list[Refusal]:
        """In order. Returns once each is acknowledged, with those that the broker will not have."""
        unsent: list[Refusal] = []
        sent: list[tuple[str, asyncio.Future[Any]]] = []
        try:
            async with asyncio.timeout(TIMEOUT_S) as deadline:
                for message in messages:
                    payload = _encoded(message.payload)
                    if len(payload) + len(message.topic.encode()) + _MOST_HEADER_BYTES > self._most_bytes:
                        unsent.append(Refusal(message.topic, too_large=True))  # or it would hang up
                        continue
                    await self._window.acquire()
                    number = self._client.publish(message.topic, payload, 1, message.retain).mid
                    self._verdicts[number] = self._loop.create_future()
                    sent.append((message.topic, self._verdicts[number]))
                    if self._window.locked():  # the broker sets the pace, and each answer is a sign of life
                        deadline.reschedule(self._loop.time() + TIMEOUT_S)
                verdicts = [(topic, await verdict) for topic, verdict in sent]
        except TimeoutError:
            raise BrokerError("away", "it has stopped answering") from None
        failures = [(topic, verdict) for topic, verdict in verdicts if verdict.is_failure]
        for topic, verdict in failures:
            if verdict.value != _NOT_AUTHORISED:
                raise BrokerError("refused", f"it has refused a message on {topic}: {verdict}")
        return unsent + [Refusal(topic, too_large=False) for topic, _ in failures]

    async def listen_to(self, topic: str) -> bool:
        """Whether the broker allows it."""
        if self._is_version_5:
            (verdict,) = await self.subscribe(topic, options=SubscribeOptions(1, retainAsPublished=True))
        else:
            (verdict,) = await self.subscribe(topic, 1)
        return verdict in (0, 1)  # the quality of service that it grants

    def drop(self) -> None:
        """Without a word, so that the broker publishes the last will."""
        self._dropped = True
        self._client._sock_close()
        for future in (self._connected, self._disconnected):
            if future.done() and not future.cancelled():
                future.exception()  # or asyncio logs that nobody looked at it

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        if verdict := self._verdicts.pop(mid, None):
            self._window.release()
            if not verdict.done():
                verdict.set_result(reason_code)

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        self._window = asyncio.Semaphore(min(IN_FLIGHT, getattr(properties, "ReceiveMaximum", IN_FLIGHT)))
        self._most_bytes = getattr(properties, "MaximumPacketSize", math.inf)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        if not self._connected.done():
            self._connected.set_exception(_HungUp())
        elif not self._connected.cancelled():
            super()._on_disconnect(client, userdata, flags, reason_code, properties)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        def write() -> None:
            try:
                # Corked, the messages that have gathered share packets, and the broker is woken once.
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)
                client.loop_write()
                if sock.fileno() >= 0:
                    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 0)
            except OSError as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def register() -> None:
            if sock.fileno() >= 0:  # it may have closed while this waited its turn
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(register)

    def _client_connect(self) -> None:
        """This runs on a thread, which goes on even if the attempt has been called off."""
        super()._client_connect()
        self._loop.call_soon_threadsafe(lambda: self.drop() if self._dropped else None)


class _HungUp(aiomqtt.MqttError):
    """The broker closed the connection without answering CONNECT."""


@contextlib.asynccontextmanager
async def connect(broker: Broker, identifier: str, will: Message) -> AsyncIterator[Connection]:
    """Whatever goes wrong with it, then or later, comes out as one BrokerError."""
    options = await asyncio.to_thread(broker.login) | {
        "identifier": identifier,
        "will": aiomqtt.Will(will.topic, _encoded(will.payload), qos=1, retain=will.retain),
    }
    versions = (ProtocolVersion.V5, ProtocolVersion.V311) if broker.table.url else (ProtocolVersion.V311,)
    for version in versions:
        connection = Connection(broker, version, **options)
        try:
            try:
                await connection.open()
            except aiomqtt.MqttError as error:
                if version != versions[-1] and _may_be_too_new(error):
                    continue
                raise _not_connected(error, broker.table) from None
            try:
                yield connection
                await connection.__aexit__(None, None, None)
            except (aiomqtt.MqttError, ExceptionGroup) as error:
                raise _lost(error) from None
            return
        finally:
            connection.drop()


def _code(error: aiomqtt.MqttError) -> int | None:
    return getattr(getattr(error, "rc", None), "value", None)


def _may_be_too_new(error: aiomqtt.MqttError) -> bool:
    unanswered = isinstance(error, _HungUp) or str(error) == "Operation timed out"
    return unanswered or _code(error) == _BAD_VERSION


def _not_connected(error: aiomqtt.MqttError, table: MqttTable) -> BrokerError:
    cause = error.__context__
    if _code(error) in (_BAD_LOGIN, _NOT_AUTHORISED):
        if table.username:
            return BrokerError("login", f"it has refused the user {table.username} or the password")
        wanted = "does not accept this certificate" if table.cert_file else "wants a username and a password"
        return BrokerError("login", f"it {wanted}")
    if isinstance(cause, ssl.SSLCertVerificationError):
        remedy = "the host in url must be one that it names, and ca_file the authority that signed it"
        reason = cause.verify_message.rstrip(".")
        return BrokerError("certificate", f"its certificate is not trusted: {reason}; {remedy}")
    if isinstance(error, _HungUp) or isinstance(cause, ssl.SSLError | ConnectionResetError):
        if not table.uses_tls:
            return BrokerError("handshake", "it hangs up at once; does that port want TLS, with mqtts://?")
        doubt = "does it trust cert_file" if table.cert_file else "does it want a cert_file"
        return BrokerError("handshake", f"it hangs up at once; has that port TLS, and {doubt}?")
    if isinstance(cause, TimeoutError):
        return BrokerError("away", "it does not answer; is it running, and is that its MQTT port?")
    if isinstance(cause, ConnectionRefusedError):
        return BrokerError("away", "nothing listens there; is it running?")
    return BrokerError("away", cause.strerror or str(cause) if isinstance(cause, OSError) else str(error))


def _lost(error: Exception) -> Exception:
    while isinstance(error, ExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, aiomqtt.MqttError):
        return BrokerError(
            "away", "the connection is lost; has it stopped, or has another station this name?"
        )
    return error


def _encoded(payload: Payload) -> bytes:
    return _JSON.encode(known(payload)).encode(errors="replace")
