"""`[mqtt]`: which broker, how to log in to it, and what is offered there."""

import ipaddress
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from daqd.config.secrets import Secret
from daqd.config.tables import Mistakes, Table

MQTT_PORT, MQTTS_PORT = 1883, 8883
TLS_FILES = ("ca_file", "cert_file", "key_file")

_Text = Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00]*$")]


def host_and_port(address: str) -> tuple[str, int]:
    parts = urlsplit(address if "//" in address else f"//{address}")
    usual = MQTTS_PORT if parts.scheme == "mqtts" else MQTT_PORT
    return parts.hostname or "", usual if parts.port is None else parts.port


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


# Neither of these quotes what it refuses, since that may have a password in it.
def _broker_url(url: str) -> str:
    if "@" in url:
        raise ValueError("a user name or a password cannot be given in the URL; use username and password")
    try:
        parts, (host, port) = urlsplit(url), host_and_port(url)
        more = parts.path.strip("/") or parts.query or parts.fragment
        if parts.scheme in ("mqtt", "mqtts") and host.encode("idna") and port and not more:
            return url
    except ValueError:
        pass
    raise ValueError('is no broker; write "mqtt://host:port", or "mqtts://host:port" for TLS')


def _own_address(address: str) -> str:
    try:
        host, _ = host_and_port(address)
        if not set(address) & set("@/?#") and (host == "localhost" or ipaddress.ip_address(host)):
            return address
    except ValueError:
        pass
    raise ValueError('is no address to listen on; write an IP address and a port, as in "127.0.0.1:1883"')


class MqttTable(Table):
    url: Annotated[str, AfterValidator(_broker_url)] | None = None
    listen: Annotated[str, AfterValidator(_own_address)] | None = None
    username: _Text | None = None
    password: Secret | None = None
    ca_file: _Text | None = None
    cert_file: _Text | None = None
    key_file: _Text | None = None
    commands: bool = False
    home_assistant: bool = False

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url or "").scheme == "mqtts"

    @property
    def is_local(self) -> bool:
        return is_loopback(host_and_port(self.url or self.listen or "localhost")[0])

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.url and self.listen:
            raise ValueError("give url for a broker of your own, or listen for the embedded one, not both")
        if self.password and not self.username:
            raise ValueError("a password needs a username")
        if not self.uses_tls and (given := [key for key in TLS_FILES if getattr(self, key)]):
            raise ValueError(f'{given[0]} is for TLS, which needs url = "mqtts://host:port"')
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs the cert_file that it belongs to")
        if not self.url and not self.password and not self.is_local:
            raise ValueError(
                "the embedded broker listens beyond loopback only with a username and a password"
            )
        if not self.url and not self.password and self.username:
            raise ValueError("a username on the embedded broker needs a password")
        return self


def read_mqtt(mistakes: Mistakes, found: object) -> MqttTable | None:
    table = mistakes.validate(("mqtt",), MqttTable, found)
    if table and table.password and not table.uses_tls and not table.is_local:
        mistakes.warn(
            ("mqtt", "password"), "crosses the network unencrypted; a broker with TLS prevents that"
        )
    if table and table.commands and not table.password and not table.cert_file:
        mistakes.warn(
            ("mqtt", "commands"),
            "the broker asks for no login, so whoever reaches it can command this station",
        )
    return table
