"""An instrument in service: who holds it, whether it can be trusted, and winning it back when it cannot."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from typing import Any

from daqd_drivers.driver import Driver, Identity
from daqd_drivers.errors import (
    Disconnected,
    DriverFault,
    Garbled,
    InstrumentError,
    LinkError,
    WrongInstrument,
)
from daqd_drivers.links.line import Line

FIRST_RETRY_S = 1.0
LONGEST_RETRY_S = 30.0
RELEASE_DEADLINE_S = 5.0

logger = logging.getLogger(__name__)


class Instrument:
    """Connected means identified and configured. After any doubt about the link, both are done again."""

    def __init__(self, name: str, driver: Driver[Any], line: Line, serial: str | None = None) -> None:
        self.name, self.driver = name, driver
        driver.line = self._line = line
        self.identity: Identity | None = None
        self.trouble: str | None = None
        """Why it is not connected."""
        self.on_change: Callable[[], None] = lambda: None
        self.left_as: object = None
        """How its last holder left it, so that the next knows what must settle. Forgotten on reconnecting."""
        self.connections = 0
        self._serial = serial
        self._trusted_on = 0
        self.lock = asyncio.Lock()
        """Held for a whole cycle. Waiters are served in turn."""
        self._retry_s = self._retry_at = 0.0
        self._faults: set[type[Exception]] = set()

    @property
    def connected(self) -> bool:
        return self._trusted_on == self._line.link.connection != 0

    async def connect(self) -> None:
        """Make one attempt now, unless it is connected. The caller holds `lock`."""
        if not self.connected:
            await self._connect()

    async def wait_connected(self) -> None:
        loop = asyncio.get_running_loop()
        while not self.connected:
            await asyncio.sleep(self._retry_at - loop.time())
            async with self.lock:
                if not self.connected and self._retry_at <= loop.time():
                    with contextlib.suppress(InstrumentError):
                        await self._connect()

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Surrounds calls to the driver, to learn of a failed link and to put a name on any error."""
        if not self.connected:
            raise Disconnected(f"{self.name}: {self.trouble or 'not connected'}")
        try:
            with self._contained():
                yield
        except InstrumentError as error:
            if isinstance(error, LinkError):
                self._distrust(error)
            error.args = (f"{self.name}: {error}",)
            raise

    @contextlib.contextmanager
    def _contained(self) -> Iterator[None]:
        try:
            yield
        except InstrumentError:
            raise
        except Exception as error:
            if type(error) not in self._faults:
                self._faults.add(type(error))
                logger.exception("%s: unexpected failure in its driver; please report it", self.name)
            raise DriverFault(f"its driver has failed with {error!r}") from error

    async def verify(self) -> None:
        with self.watched():
            await self.driver.verify()
        # Only a whole good cycle ends the back-off; an instrument that only ever identifies gets no less.
        self._retry_s = 0.0

    async def release(self) -> None:
        """Hand the instrument back. Raises if that cannot be confirmed, and closes its link in any case."""
        deadline_s = RELEASE_DEADLINE_S + self._line.link.owed_s
        try:
            async with asyncio.timeout(deadline_s), self.lock:
                if self.identity and type(self.driver).release is not Driver.release:
                    await self.connect()
                    with self._contained():
                        await self.driver.release()
        except TimeoutError:
            raise Disconnected(f"no answer within {deadline_s:.3g} s") from None
        finally:
            self._trusted_on = 0
            self._line.link.users -= 1
            if not self._line.link.users:
                await self._line.link.close()

    async def _connect(self) -> None:
        self.left_as = None
        try:
            with self._contained():
                await self._line.reopen()
                connection = self._line.link.connection
                identity = await self._identify()
                await self.driver.configure()
                await self.driver.verify()
        except InstrumentError as error:
            self._distrust(error)
            raise
        self._trusted_on, self.identity, self._serial, self.trouble = (
            connection,
            identity,
            identity.serial,
            None,
        )
        self.connections += 1
        self.on_change()

    async def _identify(self) -> Identity:
        # Instruments answer in order, so once the identity is heard every older reply has gone by. The
        # silence after it rules out an identity left over from an attempt that timed out.
        identity = await self.driver.identify()
        await self._line.drain()
        if identity.serial and not self._serial and await self.driver.identify() != identity:
            # The serial number is about to be required for good, so it must not be a garbled one.
            raise Garbled(f"it gave the identity {identity.text!r}, and then another")
        if self._serial and identity.serial != self._serial:
            found = identity.serial or "not given"
            raise WrongInstrument(f"its serial number is {found}, where {self._serial} was expected")
        return identity

    def _distrust(self, error: InstrumentError) -> None:
        self._trusted_on, self.trouble = 0, str(error)
        self._retry_at = asyncio.get_running_loop().time() + self._retry_s
        self._retry_s = min(max(2 * self._retry_s, FIRST_RETRY_S), LONGEST_RETRY_S)
        self.on_change()


@contextlib.asynccontextmanager
async def turn(instruments: Iterable[Instrument]) -> AsyncIterator[None]:
    """Hold all of these, connected. None is held while another is waited for to come back.

    They are always taken in the order of their names, so two holders cannot each wait for the other.
    """
    ordered = sorted(instruments, key=lambda instrument: instrument.name)
    while True:
        for instrument in ordered:
            await instrument.wait_connected()
        async with contextlib.AsyncExitStack() as holding:
            for instrument in ordered:
                await holding.enter_async_context(instrument.lock)
            if all(instrument.connected for instrument in ordered):
                yield
                return
