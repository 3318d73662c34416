"""The embedded broker, for a station that has none of its own. It speaks MQTT 3.1.1, without TLS."""

import asyncio
import contextlib
import hmac
import logging
import socket
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import amqtt.broker
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin

from daqd.config.mqtt import MQTT_PORT, MqttTable, host_and_port
from daqd.errors import InputError, RunError

SESSION_EXPIRY_S = 3600
"""What an absent subscriber has missed is kept in this process's memory, so not for long."""
SHUTDOWN_S = 5.0

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}

logger = logging.getLogger(__name__)


class OneLogin(BaseAuthPlugin):  # type: ignore[misc]
    """The station and its subscribers all log in alike."""

    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

    async def authenticate(self, *, session: Any) -> bool:
        given, wanted = (session.password or "").encode(), self._get_config_option("password").encode()
        return hmac.compare_digest(given, wanted) and session.username == self._get_config_option("username")


class _Broker(amqtt.broker.Broker):  # type: ignore[misc]
    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        """amqtt leaves a connection open if its greeting is cut short, and asyncio logs a cancelled one."""
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            await super().stream_connected(reader, writer, listener_name)


@contextlib.asynccontextmanager
async def embedded_broker(table: MqttTable, folder: Path) -> AsyncIterator[tuple[str, int]]:
    """Gives its host and port. With no address it takes MQTT's own port, or a free one if that is taken."""
    for noisy in ("amqtt", "transitions"):  # they log a traceback whenever a client goes away
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    host, wanted = host_and_port(table.listen or "127.0.0.1")
    host = "127.0.0.1" if host == "localhost" else host
    for port in (wanted,) if table.listen else (MQTT_PORT, 0):
        try:
            port = _bindable(host, port)
            bind = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
            broker = _Broker(
                {
                    "listeners": {"default": {"type": "tcp", "bind": bind}},
                    "plugins": _authentication(table, folder),
                    "session_expiry_interval": SESSION_EXPIRY_S,
                }
            )
            await broker.start()
            break
        except (OSError, BrokerError) as error:
            if table.listen or not port:
                raise RunError(f"the embedded broker cannot listen on {host}:{port}: {error}") from None
            logger.warning("port %d is taken; to use the broker there, give [mqtt] its url", port)
    try:
        yield _LOOPBACK_OF.get(host, host), port
    finally:
        with contextlib.suppress(TimeoutError):  # a client that has stopped reading must not keep us
            await asyncio.wait_for(broker.shutdown(), SHUTDOWN_S)


def _authentication(table: MqttTable, folder: Path) -> dict[str, Any]:
    if not table.password:
        return {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    try:
        password = table.password.reveal(folder)
    except InputError as error:
        raise InputError(f"the embedded broker has no password, because {error}") from None
    return {f"{__name__}.{OneLogin.__name__}": {"username": table.username, "password": password}}


def _bindable(host: str, port: int) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family) as probe:
        return int(probe.getsockname()[1])
