"""The `[web]` table: where the live page is served, and by which names it may be asked for."""

import ipaddress
import re
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator

from daqd.config.tables import Table

WEB_PORT = 8790


def _host_and_port(listen: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{listen}")
        host = parts.hostname or ""
        if parts.netloc != listen or "@" in listen:
            raise ValueError(listen)
        host = "127.0.0.1" if host == "localhost" else str(ipaddress.ip_address(host))
        return host, WEB_PORT if parts.port is None else parts.port
    except ValueError:
        raise ValueError(
            f'{listen!r} is no IP address and port; write "127.0.0.1:{WEB_PORT}" for this computer alone, '
            f'or "0.0.0.0:{WEB_PORT}" for all who can reach it'
        ) from None


def _address(listen: str) -> str:
    _host_and_port(listen)
    return listen


def _host_name(name: str) -> str:
    if not re.fullmatch(r"[\w-]+(\.[\w-]+)*", name, re.ASCII):
        raise ValueError(f'{name!r} is no host name; write it as in "labpc.example.org", without a port')
    return name.lower()


class WebTable(Table):
    listen: Annotated[str, AfterValidator(_address)] = f"127.0.0.1:{WEB_PORT}"
    hosts: list[Annotated[str, AfterValidator(_host_name)]] = []  # noqa: RUF012 (pydantic copies it)

    @property
    def address(self) -> tuple[str, int]:
        return _host_and_port(self.listen)
