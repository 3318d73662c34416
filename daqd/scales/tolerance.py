"""Tolerance classes: how far an industrial thermometer may stand from its standard's curve.

Sources: IEC 60751 for platinum, and IEC 60584 for thermocouples as makers' tables reproduce it.
"""

from dataclasses import dataclass
from typing import Literal

Element = Literal["wire-wound", "film"]


@dataclass(frozen=True)
class ToleranceClass:
    """The greater of `least_k` and offset_k + slope·|t90 / °C|, defined over `range_c` only."""

    range_c: tuple[float, float]
    least_k: float
    slope: float
    offset_k: float = 0.0

    def tolerance_k(self, t90_c: float) -> float | None:
        # A bath set to the end of the range is never exactly there.
        if not self.range_c[0] - 0.5 <= t90_c <= self.range_c[1] + 0.5:
            return None
        return max(self.least_k, self.offset_k + self.slope * abs(t90_c))


_PLATINUM = {
    "AA": (0.1, 0.0017, {"wire-wound": (-50.0, 250.0), "film": (0.0, 150.0)}),
    "A": (0.15, 0.002, {"wire-wound": (-100.0, 450.0), "film": (-30.0, 300.0)}),
    "B": (0.3, 0.005, {"wire-wound": (-196.0, 600.0), "film": (-50.0, 500.0)}),
    "C": (0.6, 0.01, {"wire-wound": (-196.0, 600.0), "film": (-50.0, 600.0)}),
}


def platinum_classes(element: Element = "wire-wound") -> dict[str, ToleranceClass]:
    """From the tightest to the widest."""
    return {
        name: ToleranceClass(ranges_c[element], 0.0, slope, offset_k)
        for name, (offset_k, slope, ranges_c) in _PLATINUM.items()
    }


def thermocouple_classes(kind: str) -> dict[str, ToleranceClass]:
    """From the tightest to the widest; none for C, Au/Pt and Pt/Pd."""
    if kind in ("R", "S"):  # class 1 is 1 K up to 1100 °C, and grows by 0.003 K per kelvin from there
        first = ToleranceClass((0, 1600), 1.0, 0.003, 1 - 0.003 * 1100)
        return {"1": first, "2": ToleranceClass((0, 1600), 1.5, 0.0025)}
    if kind == "B":
        return {"2": ToleranceClass((600, 1700), 1.5, 0.0025), "3": ToleranceClass((600, 1700), 4.0, 0.005)}
    tops_c = {"T": (350, 350), "J": (750, 750), "E": (800, 900), "K": (1000, 1200), "N": (1000, 1200)}
    if kind not in tops_c:
        return {}
    tight_k, wide_k = (0.5, 1.0) if kind == "T" else (1.5, 2.5)
    return {
        "1": ToleranceClass((-40, tops_c[kind][0]), tight_k, 0.004),
        "2": ToleranceClass((-40, tops_c[kind][1]), wide_k, 0.0075),
    } | ({} if kind == "J" else {"3": ToleranceClass((-200, 40), wide_k, 0.015)})
