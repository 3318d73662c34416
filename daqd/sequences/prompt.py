"""Questions for the operator, and what a simulated one would do about each."""

from collections.abc import Callable
from dataclasses import dataclass

from daqd.config.channels import Cell


@dataclass(frozen=True)
class Move:
    """Into a cell, into a controller's furnace or bath, or with neither, out into the room."""

    channel: str
    cell: Cell | None = None
    furnace: str | None = None


@dataclass(frozen=True)
class Nucleate:
    channel: str


@dataclass(frozen=True)
class Chill:
    """The thermometer comes out, and goes back in cold."""

    channel: str


@dataclass(frozen=True)
class Immerse:
    channel: str
    depth_m: float


@dataclass(frozen=True)
class Connect:
    """Standard resistors go on these inputs. With none, the inputs go back to how they were."""

    instrument: str
    resistors: tuple[tuple[int | str, str], ...]


@dataclass(frozen=True)
class ReadByEye:
    sensor: str
    beside: str
    """A channel whose thermometer is at the same temperature."""


Action = Move | Nucleate | Chill | Immerse | Connect | ReadByEye


@dataclass(frozen=True)
class Prompt:
    text: str
    actions: tuple[Action, ...] = ()
    understand: Callable[[str], object] = str
    """Turns the answer into a value, or raises ValueError to have the operator try again."""
    example: str = ""
    """What a simulated operator answers."""


def choice(text: str, *words: str) -> Prompt:
    """One of several words, of which a simulated operator takes the first."""

    def understand(answer: str) -> str:
        if answer.strip().lower() not in words:
            raise ValueError(f"answer {' or '.join(words)}")
        return answer.strip().lower()

    return Prompt(f"{text} Answer {' or '.join(words)}.", understand=understand, example=words[0])
