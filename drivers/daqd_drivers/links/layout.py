"""Noticing a number that has lost a byte. It is often still a number: 25.0413 becomes 25.413."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

_PARTS = re.compile(r"[+-]?([0-9]*)(\.?)([0-9]*)(?:[eE]([+-]?[0-9]+))?")
_MOST_DECIMALS = 11
"""Beyond this, a number is a computer's float written out, whose length means nothing."""


class _Layout(NamedTuple):
    whole: int
    point: int
    decimals: int
    exponent: int

    @classmethod
    def of(cls, number: str) -> "_Layout":
        parts = _PARTS.fullmatch(number)
        assert parts
        return cls(len(parts[1]), len(parts[2]), min(len(parts[3]), _MOST_DECIMALS), len(parts[4] or ""))

    def is_another_decade_of(self, other: "_Layout") -> bool:
        same_digits = self.decimals == other.decimals or sum(self) == sum(other)
        return same_digits and (self.point, self.exponent) == (other.point, other.exponent)


@dataclass
class LayoutGuard:
    """Judges the numbers that come from one source. One that it does not accept is to be measured again.

    A source seen to use its `documented` fixed-width layout is held to that. For any other, the layout is
    learned from two replies that share it. A shorter one takes three, and a reason: the value has crossed a
    power of ten, or the very same text keeps coming.
    """

    documented: re.Pattern[str] | None = None
    _as_documented: bool = False
    _known: _Layout | None = None
    _doubted: list[str] = field(default_factory=list)

    def accepts(self, number: str) -> bool:
        if self.documented and self.documented.fullmatch(number):
            self._as_documented = True
            return True
        if self._as_documented:
            return False
        layout = _Layout.of(number)
        if layout != self._known:
            run = self._doubted = [
                *(text for text in self._doubted[-2:] if _Layout.of(text) == layout),
                number,
            ]
            if self._known is None or sum(layout) > sum(self._known):
                convincing = len(run) >= 2
            else:
                convincing = len(run) >= 3 and (
                    layout.is_another_decade_of(self._known) or len(set(run)) == 1
                )
            if not convincing:
                return False
        self._known, self._doubted = layout, []
        return True
