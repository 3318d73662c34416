"""Emulators of instruments that speak SCPI."""

import re
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, TypeVar

from daqd_sim.emulator import Emulator

Handler = Callable[..., str | None]
H = TypeVar("H", bound=Handler)

OVERFLOW = "+9.9E37"


def command(*headers: str) -> Callable[[H], H]:
    """Marks a method as the handler of these headers, written as in a manual: "[SENSe:]CHANnel#:RANGe?".

    # stands for a numeric suffix. The method is given the suffixes as integers, then the parameters as text.
    It returns the reply, if there is one.
    """

    def mark(handler: H) -> H:
        handler.__dict__["headers"] = headers
        return handler

    return mark


def boolean(text: str) -> bool:
    if text.upper() not in ("ON", "OFF", "1", "0"):
        raise ValueError(text)
    return text.upper() in ("ON", "1")


def number(text: str, least: float, most: float) -> float:
    if not least <= float(text) <= most:
        raise ValueError(text)
    return float(text)


def range_for(text: str, ranges: tuple[float, ...], overrange: float = 1.2) -> float:
    """The smallest range that holds the value."""
    value = abs(number(text, -ranges[-1] * overrange, ranges[-1] * overrange))
    return next(size for size in ranges if value <= size * overrange)


class ScpiEmulator(Emulator):
    reply_end = "\n"
    identity: str

    def handle(self, command: str) -> None:
        replies = []
        for part in command.split(";"):
            header, _, rest = part.strip().partition(" ")
            handler, suffixes = _resolve(type(self), header)
            parameters = [text.strip() for text in re.split(r",(?![^(]*\))", rest)] if rest.strip() else []
            if not _takes(handler, len(suffixes) + len(parameters)):
                raise ValueError(command)
            if (reply := handler(self, *suffixes, *parameters)) is not None:
                replies.append(reply)
        if replies:
            self.reply(";".join(replies))

    @command("*IDN?")
    def identify(self) -> str | None:
        return self.identity


def _takes(handler: Any, count: int) -> bool:
    most: int = handler.__code__.co_argcount - 1
    return most - len(handler.__defaults__ or ()) <= count <= most


@lru_cache(maxsize=1024)
def _resolve(emulator: type, header: str) -> tuple[Handler, tuple[int, ...]]:
    for pattern, name in _headers(emulator):
        if match := pattern.fullmatch(header.removeprefix(":")):
            return getattr(emulator, name), tuple(int(suffix or 1) for suffix in match.groups())
    raise ValueError(header)


@cache
def _headers(emulator: type) -> list[tuple[re.Pattern[str], str]]:
    return [
        (_pattern(header), name)
        for base in emulator.__mro__
        for name, member in vars(base).items()
        for header in getattr(member, "headers", ())
    ]


def _pattern(header: str) -> re.Pattern[str]:
    symbols = {"[": "(?:", "]": ")?", "#": r"(\d*)", "?": r"\?", "*": r"\*"}
    pattern = re.sub(r"[a-z]+|[][#?*]", lambda found: symbols.get(found[0], f"(?:{found[0]})?"), header)
    return re.compile(pattern, re.IGNORECASE)
