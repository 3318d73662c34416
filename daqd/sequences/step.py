"""What every step has in common."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from daqd.config.quantities import Period
from daqd.config.station import Station
from daqd.config.tables import Key, Mistakes, Table

if TYPE_CHECKING:
    from daqd.sequences.runner import Run


class StepFailed(Exception):
    """The sequence cannot go on. The message says why."""


@dataclass(frozen=True)
class Checking:
    """Where a step is being checked. The station lacks whatever was itself found wrong."""

    station: Station
    mistakes: Mistakes
    key: Key

    def error(self, key: str, message: str) -> None:
        self.mistakes.error((*self.key, key), message)


class Step(Table):
    step: str = ""
    label: str | None = None

    @abstractmethod
    def describe(self) -> str:
        """What it does, for the operator."""

    def check(self, checking: Checking) -> None:
        """Report what would keep it from running on this station."""

    @abstractmethod
    async def run(self, run: "Run") -> None: ...


class Wait(Step):
    """A step that waits for something that may never come."""

    timeout: Period
    on_timeout: Literal["abort", "continue"] = "abort"
