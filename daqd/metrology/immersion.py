"""Immersion: the error that a thermometer's stem causes falls exponentially with depth."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Immersion(NamedTuple):
    true_c: float
    length_m: float
    """The depth over which the error falls by the factor e."""


def immersion(step_m: float, t_c: Sequence[float]) -> Immersion | None:
    """From three temperatures at depths `step_m` apart, the deepest last. None unless they converge.

    Ts = T1 + (T2 − T1)² / (2·(T2 − T1) − (T3 − T1)), and the length is ΔL / ln((Ts − T1) / (Ts − T2)).
    """
    first_k, second_k = t_c[1] - t_c[0], t_c[2] - t_c[1]
    if first_k * second_k <= 0 or abs(second_k) >= abs(first_k):
        return None
    return Immersion(t_c[0] + first_k**2 / (first_k - second_k), step_m / math.log(first_k / second_k))
