"""The eleven sub-ranges of the ITS-90 for platinum, and their deviation functions.

Source: H. Preston-Thomas, Metrologia 27, 3 (1990), section 3.3 and Table 5. Sub-ranges are numbered, and
their coefficients named, as on NIST's certificates.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from daqd.scales.curve import Real, log


@dataclass(frozen=True)
class SubRange:
    """`terms` gives for each coefficient the powers (m, n) of its term, (W − 1)ᵐ·(ln W)ⁿ.

    The term of `d`, (W − W_Al)², is not of that form and has None.
    """

    number: int
    low_k: float
    high_k: float
    terms: Mapping[str, tuple[int, int] | None]

    def __str__(self) -> str:
        return f"sub-range {self.number} ({', '.join(self.terms)})"


SUB_RANGES = (
    SubRange(
        1,
        13.8033,
        273.16,
        {"a1": (1, 0), "b1": (2, 0), "c1": (0, 3), "c2": (0, 4), "c3": (0, 5), "c4": (0, 6), "c5": (0, 7)},
    ),
    SubRange(2, 24.5561, 273.16, {"a2": (1, 0), "b2": (2, 0), "c1": (0, 1), "c2": (0, 2), "c3": (0, 3)}),
    SubRange(3, 54.3584, 273.16, {"a3": (1, 0), "b3": (2, 0), "c1": (0, 2)}),
    SubRange(4, 83.8058, 273.16, {"a4": (1, 0), "b4": (1, 1)}),
    SubRange(5, 234.3156, 302.9146, {"a5": (1, 0), "b5": (2, 0)}),
    SubRange(6, 273.15, 1234.93, {"a6": (1, 0), "b6": (2, 0), "c6": (3, 0), "d": None}),
    SubRange(7, 273.15, 933.473, {"a7": (1, 0), "b7": (2, 0), "c7": (3, 0)}),
    SubRange(8, 273.15, 692.677, {"a8": (1, 0), "b8": (2, 0)}),
    SubRange(9, 273.15, 505.078, {"a9": (1, 0), "b9": (2, 0)}),
    SubRange(10, 273.15, 429.7485, {"a10": (1, 0)}),
    SubRange(11, 273.15, 302.9146, {"a11": (1, 0)}),
)

COEFFICIENT_NAMES = tuple(dict.fromkeys(name for sub_range in SUB_RANGES for name in sub_range.terms))


def sub_ranges_of(names: Collection[str]) -> list[SubRange]:
    """The sub-ranges that these coefficients make up, in order; ValueError unless each is complete.

    A missing coefficient is not taken as zero: b8 left out of a typical certificate is 7 mK at zinc.
    """
    if unknown := [name for name in names if name not in COEFFICIENT_NAMES]:
        raise ValueError(f"{unknown[0]} is not an ITS-90 coefficient: use {', '.join(COEFFICIENT_NAMES)}")
    owners = {name: [each for each in SUB_RANGES if name in each.terms] for name in names}
    found = [each for each in SUB_RANGES if _is_named(each, names)]
    for name in names:
        if not any(name in each.terms for each in found):
            choices = " or ".join(map(str, owners[name]))
            raise ValueError(f"{name} belongs to {choices}, whose other coefficients are missing")
    for side, group in ("below", range(1, 5)), ("above", range(6, 12)):
        if len(rivals := [each for each in found if each.number in group]) > 1:
            raise ValueError(f"{rivals[0]} and {rivals[1]} both lie {side} the water point: keep one of them")
    if {5, 11} < {each.number for each in found} and found[0].number < 5:
        raise ValueError(f"{found[0]} and {found[2]} leave nothing to {found[1]}: remove one of the three")
    for each in found:
        if missing := [name for name in each.terms if name not in names]:
            raise ValueError(
                f"{each} lacks {', '.join(missing)}: copy every coefficient from the certificate, "
                f"and write {missing[0]} = 0 if it is really zero"
            )
    return found


def _is_named(sub_range: SubRange, names: Collection[str]) -> bool:
    """Only a and b carry the sub-range's number reliably: c1 to c3 are shared by sub-ranges 1, 2 and 3."""
    return f"a{sub_range.number}" in names or f"b{sub_range.number}" in names


class Deviation:
    """Wr = W − Σ coefficient·term(W), and dWr/dW: one thermometer in one sub-range, without the `d` term."""

    def __init__(self, sub_range: SubRange, coefficients: Mapping[str, float]) -> None:
        self._terms = [(coefficients[name], *powers) for name, powers in sub_range.terms.items() if powers]

    def __call__(self, w: Real) -> tuple[Real, Real]:
        x, ln_w = w - 1.0, log(w)
        deviation, slope = 0.0 * w, 0.0 * w
        for coefficient, m, n in self._terms:
            deviation += coefficient * x**m * ln_w**n
            if m:
                slope += coefficient * m * x ** (m - 1) * ln_w**n
            if n:
                slope += coefficient * n * x**m * ln_w ** (n - 1) / w
        return w - deviation, 1.0 - slope
