"""The base of every driver, and the registry that finds them."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from daqd_drivers.capabilities import Input
from daqd_drivers.errors import WrongInstrument
from daqd_drivers.links.line import Line
from daqd_drivers.settings import Settings, Wiring

S = TypeVar("S", bound=Settings)

_IEEE_488_IDENTITY = re.compile(r"([A-Za-z][^,]*),([^,]*)(?:,([^,]*)(?:,.*)?)?")


@dataclass(frozen=True)
class Identity:
    text: str
    serial: str | None = None


class Signature(NamedTuple):
    """How a model is recognised: a regular expression that is found in its answer to a harmless query."""

    pattern: str
    query: str = "*IDN?"

    def matches(self, answer: str) -> bool:
        if self.query == "*IDN?":  # a serial number may have any model's number in it
            answer = ",".join(answer.split(",")[:2])
        return bool(re.search(self.pattern, answer, re.IGNORECASE))


class Driver(ABC, Generic[S]):
    """One instrument's protocol. Its capabilities are the protocols in `capabilities` that it satisfies.

    Making one does no I/O, so a station file can be checked against it. Pacing, reconnecting and
    resynchronising are not its business: it raises, and is later asked to identify and configure again.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    wiring: Wiring = Wiring()
    signature: ClassVar[Signature | None] = None
    """None for a model that has no identity query, which `daqd scan` then cannot find."""
    reverses_itself: ClassVar[bool] = False
    """Its resistance readings are free of thermal emf, being made with AC or with its own reversal."""
    lacks: ClassVar[dict[str, str]] = {}
    """Why a user cannot have "current", "ratio", "resistance" or "voltage" from it, if that needs saying."""
    default_input: ClassVar[Input | None] = None
    """The input that is meant when a channel names none."""

    line: Line
    reports_alarms: bool | None = True
    """Of a controller: whether `read_state` can tell of an alarm. None until the model is known."""

    def __init__(self, settings: S) -> None:
        self.settings = settings

    def cannot_read_resistance(self, input: Input) -> str | None:
        """Why this input, though it exists, will not do for a resistance."""
        return None

    def cannot_combine(self, inputs: Collection[Input], relays: Collection[Input]) -> str | None:
        """Why one station cannot use all these of its inputs and relays."""
        return None

    @abstractmethod
    async def identify(self) -> Identity:
        """Prove what is there, passing over stale replies and changing nothing."""

    async def configure(self) -> None:
        """Send the settings, after every connection. It must not start a current or move a set point."""

    @abstractmethod
    async def verify(self) -> None:
        """Ask something whose answer no reading resembles. This ends every cycle.

        Had a stray line been taken for a reading, each later reply would be one behind, and so would this.
        """

    async def release(self) -> None:
        """Leave the instrument as it should be when nobody is in charge."""

    async def identify_ieee488(self) -> Identity:
        """Ask `*IDN?` and require the driver's signature in the answer."""
        match = await self.line.query("*IDN?", _IEEE_488_IDENTITY, skip_others=True)
        if self.signature and not self.signature.matches(match[0]):
            raise WrongInstrument(f"it identifies as {match[0]!r}, which is not this driver's model")
        serial = (match[3] or "").strip()
        return Identity(match[0], serial if serial.strip("0") else None)

    async def verify_ieee488(self) -> None:
        await self.line.query("*IDN?", _IEEE_488_IDENTITY)


@cache
def registered() -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group="daqd.drivers"), key=lambda p: p.name)}


def load(name: str) -> type[Driver[Any]]:
    driver: type[Driver[Any]] = registered()[name].load()
    return driver
