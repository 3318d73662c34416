"""What steps have in common. A step is a table in the station file that knows how to check and run itself."""

import dataclasses
from abc import abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, cast

from pydantic import BeforeValidator, Field

from daqd.config.plan import Plan
from daqd.config.quantities import Period
from daqd.config.station import Station
from daqd.config.tables import ChannelName, Key, Mistakes, Table

if TYPE_CHECKING:
    from daqd.sequences.run import Run

Output = dict[str, Any]
"""What a finished step hands on. It is kept in the checkpoint, so it must be JSON."""

Channels = Annotated[
    list[ChannelName],
    BeforeValidator(lambda found: [found] if isinstance(found, str) else found),
    Field(min_length=1),
]

OPERATOR_TIMEOUT_S = 12 * 3600.0


class StepFailed(Exception):
    """The sequence cannot go on. The message says why."""


@dataclasses.dataclass(frozen=True)
class Checking:
    """Where a step is being checked. The station lacks whatever was itself found wrong."""

    station: Station
    mistakes: Mistakes
    key: Key
    inside: str | None = None
    """What a procedure's part does. Its keys are not the user's, so its mistakes are the procedure's."""

    def error(self, key: str, message: str) -> None:
        if self.inside:
            self.mistakes.error(self.key, f"to {self.inside}: {message}")
        else:
            self.mistakes.error((*self.key, key) if key else self.key, message)

    def plan(self, channel: str) -> Plan | None:
        return self.station.channels.get(channel)


class Step(Table):
    step: str = ""
    label: str | None = None

    relies_on_conditions: ClassVar[bool] = False
    """After an interruption, what earlier steps waited for is looked at again before this one runs."""

    @classmethod
    def made(cls, **keys: Any) -> Self:
        """A procedure's part, from values that are already in the units that they are held in."""
        return cast(Self, cls.model_construct(**keys))

    @abstractmethod
    def describe(self) -> str:
        """What it does, as an order: "set furnace to 238 °C"."""

    @abstractmethod
    async def run(self, run: "Run") -> Output:
        """It may be cancelled and run again. Nothing is awaited between recording a result and returning."""

    def check(self, checking: Checking) -> None:
        """Report what would keep it from running on this station."""

    def is_needed(self, run: "Run") -> bool:
        """False to be passed over without a word. It is established all the same."""
        return True

    def establish(self, run: "Run", output: Output) -> None:
        """Tell the run what holds now that this has finished. It is called on resuming too."""

    def channels_used(self) -> list[str]:
        return []

    def controller_set(self) -> str | None:
        return None

    def leaves(self) -> Iterator["Step"]:
        """The plain steps that it comes to, in order. A loop of unknown length counts twice."""
        yield self


class Wait(Step):
    """A step that waits for something that may never come."""

    timeout: Period
    on_timeout: Literal["abort", "continue", "ask"] = "abort"


class Compound(Step):
    """Made of other steps, each checkpointed by itself. On resuming it runs again, and they are skipped."""

    @abstractmethod
    def parts(self) -> list[Step]: ...

    async def run(self, run: "Run") -> Output:
        await run.do_all(self.parts())
        return {}

    def leaves(self) -> Iterator[Step]:
        for part in self.parts():
            yield from part.leaves()


class Procedure(Compound):
    """A compound whose parts follow from its own keys."""

    timeout: Period = 6 * 3600.0
    """For each of its waits."""
    operator_timeout: Period = OPERATOR_TIMEOUT_S

    def check(self, checking: Checking) -> None:
        for part in self.parts():
            part.check(dataclasses.replace(checking, inside=checking.inside or part.describe()))
