"""`prompt` and `place`: steps that need somebody there."""

import math
from typing import Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from daqd.config import quantities
from daqd.config.channels import Cell
from daqd.config.plan import check_cell
from daqd.config.quantities import Period
from daqd.config.tables import ChannelName, InstrumentName, Name
from daqd.sequences.prompt import Action, Move, Prompt
from daqd.sequences.run import Run
from daqd.sequences.step import OPERATOR_TIMEOUT_S, Checking, Output, Wait

Quantity = Literal["text", "number", "temperature", "pressure", "resistance", "length"]

_KEYS_AND_EXAMPLES = {
    "text": ("text", "rehearsed"),
    "number": ("value", "1"),
    "temperature": ("value_c", "23 °C"),
    "pressure": ("value_pa", "101325 Pa"),
    "resistance": ("value_ohm", "25 ohm"),
    "length": ("value_m", "10 cm"),
}


class Ask(Wait):
    """With `record`, the answer is a value, and is stored under that name."""

    text: str = Field(min_length=1, max_length=1000)
    record: Name | None = None
    quantity: Quantity = "text"
    timeout: Period = OPERATOR_TIMEOUT_S

    _actions: tuple[Action, ...] = PrivateAttr(())

    @classmethod
    def to(cls, text: str, timeout_s: float, *actions: Action) -> Self:
        step = cls.made(text=text, timeout=timeout_s)
        step._actions = actions
        return step

    @model_validator(mode="after")
    def _recorded(self) -> Self:
        if self.quantity != "text" and not self.record:
            raise ValueError('a quantity needs a name to be stored under, as in record = "room"')
        return self

    def describe(self) -> str:
        return "ask the operator"

    async def run(self, run: Run) -> Output:
        key, example = _KEYS_AND_EXAMPLES[self.quantity]
        text = self.text if self.quantity == "text" else f"{self.text} (Answer as in {example}.)"
        value = await run.ask(Prompt(text, self._actions, self._understand, example))
        if self.record:
            run.result("answer", "", {"name": self.record, "question": self.text, key: value})
        return {}

    def _understand(self, answer: str) -> object:
        if self.quantity == "text":
            if self.record and not answer.strip():
                raise ValueError("this question needs an answer")
            return answer
        if self.quantity != "number":
            return quantities.parse(answer, self.quantity)
        try:
            if math.isfinite(number := float(answer.replace("−", "-"))):
                return number
        except ValueError:
            pass
        raise ValueError(f"{answer!r} is no number; write one as in 12.5")


class Place(Wait):
    """Have a thermometer put in a cell, in a controller's furnace or bath, or with neither, taken out."""

    channel: ChannelName
    cell: Cell | None = None
    furnace: InstrumentName | None = None
    instead_of: ChannelName | None = None
    """The thermometer that has to come out first."""
    ask: bool = True
    """False where it is there already."""
    timeout: Period = OPERATOR_TIMEOUT_S

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.cell and self.furnace:
            raise ValueError("give a cell or a furnace; a cell's own furnace goes inside its table")
        return self

    @property
    def controller(self) -> str | None:
        return self.cell.furnace if self.cell else self.furnace

    def describe(self) -> str:
        return (
            f"have {self.channel} put in {self._where}" if self._where else f"have {self.channel} taken out"
        )

    @property
    def _where(self) -> str | None:
        return f"the {self.cell.point or 'fixed-point'} cell" if self.cell else self.furnace

    def check(self, checking: Checking) -> None:
        cell = self.cell or Cell.model_construct(furnace=self.furnace)
        key = (*checking.key, "cell") if self.cell and not checking.inside else checking.key
        check_cell(checking.mistakes, key, cell, checking.station.instruments)

    def leaving(self, run: Run) -> str | None:
        return self.instead_of

    def is_needed(self, run: Run) -> bool:
        return self.ask and run.places.get(self.channel) != (self.cell, self.furnace)

    async def run(self, run: Run) -> Output:
        sensors = {name: plan.table.sensor for name, plan in run.lab.station.channels.items()}
        moves = [Move(self.channel, self.cell, self.furnace)]
        text = (
            f"Put {sensors[self.channel]} in {self._where}."
            if self._where
            else f"Take {sensors[self.channel]} out."
        )
        if leaving := self.leaving(run):
            moves.insert(0, Move(leaving))
            text = f"Take {sensors[leaving]} out. {text}"
        await run.ask(Prompt(text, tuple(moves)))
        return {}

    def establish(self, run: Run, output: Output) -> None:
        if leaving := self.leaving(run):
            _move(run, leaving, None, None)
        _move(run, self.channel, self.cell, self.furnace)


class InPlace(Place):
    """A procedure takes its thermometer to be there already, unless the sequence has had it put elsewhere."""

    ask: bool = False

    def is_needed(self, run: Run) -> bool:
        if self.channel not in run.places:
            return False
        cell, _ = run.places[self.channel]
        in_another_cell = bool(cell and self.cell and cell.point != self.cell.point)
        taken_out = run.places[self.channel] == (None, None)
        return in_another_cell or taken_out or run.furnace_of(self.channel) != self.controller


def _move(run: Run, channel: str, cell: Cell | None, furnace: str | None) -> None:
    if run.places.get(channel) != (cell, furnace):
        run.places[channel] = cell, furnace
        run.plateaus.pop(channel, None)
        run.conditions.pop(channel, None)
        run.lab.channels[channel].watch.enter(cell)
