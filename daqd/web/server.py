"""Serves the live page over HTTP: GET only, and only to a browser that asks for it by a name of its own."""

import asyncio
import contextlib
import importlib.util
import ipaddress
import logging
import os
import re
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING

from aiohttp import web
from sqlalchemy.exc import DBAPIError

from daqd.config.web import WebTable
from daqd.web.page import Page, open_page

if TYPE_CHECKING:
    from daqd.service import Service

MAX_COLUMNS = 2000
SEND_WITHIN_S = 30.0
"""A browser that has not taken its answer by then is cut off."""

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Server": "daqd",
}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

logger = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def serving(table: WebTable, service: "Service") -> AsyncIterator[str | None]:
    """Gives the page's address. A port that cannot be had is an event, and no reason to stop measuring."""
    host, port = table.address
    async with open_page(service) as page:
        logging.getLogger("aiohttp.server").setLevel(logging.CRITICAL)  # a traceback for each bad request
        server = web.Server(_Site(page, table.hosts).handle, access_log=None, handler_cancellation=True)
        runner = web.ServerRunner(server, shutdown_timeout=0.2)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, host, port).start()
            except OSError as error:
                why = os.strerror(error.errno) if error.errno else error
                message = f"no live page: cannot listen on {table.listen}: {why}; change listen under [web]"
                service.journal.event("error", "page_failed", "web", message)
                url = None
            else:
                url = _url(host, runner.addresses[0][1])
                service.journal.event("info", "serving", "web", f"the live page is at {url}")
            yield url
        finally:
            transports = [each.transport for each in server.connections if each.transport]
            await runner.cleanup()
            for transport in transports:
                transport.abort()  # closing it would wait for a stalled browser to read


def _url(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def _files() -> dict[str, tuple[bytes, str]]:
    """All that is served, by its path. No request ever reaches the file system."""
    package = importlib.util.find_spec("uplot")  # importing it would import IPython
    assert package
    assert package.origin
    uplot = Path(package.origin).with_name("static")
    paths = [*Path(__file__).with_name("static").iterdir(), uplot / "uPlot.iife.js", uplot / "uPlot.min.css"]
    files = {f"/{p.name}": (p.read_bytes(), _TYPES[p.suffix]) for p in paths if p.suffix in _TYPES}
    return files | {"/": files["/index.html"]}


class _Site:
    def __init__(self, page: Page, hosts: list[str]) -> None:
        self._page, self._names, self._files = page, {"localhost", *hosts}, _files()
        self._fault_told = False

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        try:
            response = await self._respond(request)
        except DBAPIError as error:
            response = web.Response(status=503, text=f"The database cannot be read: {error.orig}\n")
        except Exception:
            if not self._fault_told:  # a browser would bring it about again every second
                logger.exception("unexpected failure of the live page; please report it")
            self._fault_told = True
            response = web.Response(status=500, text="The page has failed; see the service's log.\n")
        response.headers.update(_HEADERS)
        try:
            async with asyncio.timeout(SEND_WITHIN_S):
                await response.prepare(request)
                await response.write_eof()
        except (TimeoutError, ConnectionError):
            if request.transport:
                request.transport.abort()
        return response

    async def _respond(self, request: web.BaseRequest) -> web.Response:
        if not self._is_meant(request):
            text = "This page is not served under that name. To allow it, add it to hosts under [web].\n"
            return web.Response(status=403, text=text)
        if request.method != "GET":
            return web.Response(status=405, text="This page is read-only.\n", headers={"Allow": "GET"})
        if request.path == "/status":
            return web.json_response(text=await self._page.status())
        if request.path == "/history":
            return await self._history(request)
        if request.path not in self._files:
            return web.Response(status=404, text="There is no such page.\n")
        body, content_type = self._files[request.path]
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    async def _history(self, request: web.BaseRequest) -> web.Response:
        if (channel := request.query.get("channel", "")) not in self._page.channels:
            return web.Response(status=404, text="There is no such channel.\n")
        words = [request.query.get(key, "") for key in ("start_us", "end_us", "columns")]
        if all(re.fullmatch(r"[0-9]{1,16}", word) for word in words):
            start_us, end_us, columns = map(int, words)
            if start_us < end_us and 1 <= columns <= MAX_COLUMNS:
                return web.json_response(text=await self._page.history(channel, start_us, end_us, columns))
        text = f"Give whole numbers: start_us, a later end_us, and from 1 to {MAX_COLUMNS} columns.\n"
        return web.Response(status=400, text=text)

    def _is_meant(self, request: web.BaseRequest) -> bool:
        """Another site can point its own name at this computer, but it cannot change the Host header."""
        found = re.fullmatch(r"(?:\[(.+)\]|([^:]+))(?::[0-9]+)?", request.headers.get("Host", ""))
        if not found:
            return False
        if (name := (found[1] or found[2]).lower()) in self._names:
            return True
        try:
            address = ipaddress.ip_address(name)
        except ValueError:
            return False
        own = request.get_extra_info("sockname")
        return address.is_loopback or (own is not None and str(address) == own[0])
