"""The embedded broker, for a station that has none of its own. It speaks MQTT 3.1.1, on loopback only."""

import contextlib
import logging
import socket
from collections.abc import AsyncIterator

from daqd.config.station import MQTT_PORT, host_and_port
from daqd.errors import RunError

logger = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def embedded_broker(listen: str | None) -> AsyncIterator[tuple[str, int]]:
    """Gives its host and port. With no address it takes MQTT's own port, or a free one if that is taken."""
    from amqtt.broker import Broker
    from amqtt.errors import BrokerError

    for noisy in ("amqtt", "transitions"):  # they log a traceback whenever a client goes away
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    host, wanted = host_and_port(listen or "127.0.0.1")
    for port in (wanted,) if listen else (MQTT_PORT, 0):
        try:
            port = _bindable(host, port)
            broker = Broker(
                {
                    "listeners": {
                        "default": {
                            "type": "tcp",
                            "bind": f"[{host}]:{port}" if ":" in host else f"{host}:{port}",
                        }
                    },
                    "plugins": {
                        "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
                    },
                }
            )
            await broker.start()
            break
        except (OSError, BrokerError) as error:
            if listen or not port:
                raise RunError(f"the embedded broker cannot listen on {host}:{port}: {error}") from None
            logger.warning("port %d is taken; to use the broker there, give [mqtt] its url", port)
    try:
        yield host, port
    finally:
        await broker.shutdown()


def _bindable(host: str, port: int) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family) as probe:
        return int(probe.getsockname()[1])
