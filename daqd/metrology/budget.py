"""An uncertainty budget: what each independent component contributes, as a standard uncertainty in kelvins.

None stands for a component that applies but was not stated. It adds nothing, and is always listed.
Source: JCGM 100:2008, the GUM, section 5.1 and annex G.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

Budget = dict[str, float | None]

COVERAGE_FACTOR = 2.0
NOT_STATED = "u_not_stated"

# Student's t for 95.45 %, by degrees of freedom. It falls almost in a straight line, as ln t against 1/ν.
_STUDENT = {
    math.inf: 2.0,
    20: 2.133,
    10: 2.284,
    6: 2.517,
    4: 2.869,
    3: 3.307,
    2: 4.527,
    1.5: 6.418,
    1.2: 9.363,
    1: 13.968,
}
_INVERSE_FREEDOM, _LOG_T = [1 / freedom for freedom in _STUDENT], np.log(list(_STUDENT.values()))


@lru_cache(maxsize=128)
def widening(freedom: float) -> float:
    """t / 2. A standard deviation from few values, times this, covers 95.45 % with k = 2."""
    return math.exp(np.interp(1 / max(freedom, 1.0), _INVERSE_FREEDOM, _LOG_T)) / COVERAGE_FACTOR


def combined_k(budget: Budget) -> float:
    return math.hypot(*(u_k for u_k in budget.values() if u_k))


def not_stated(budget: Budget) -> list[str]:
    return sorted(name for name, u_k in budget.items() if u_k is None)


def is_within(name: str, *components: str) -> bool:
    """Whether it is one of these, or a part of one, as `rtpw_cell` is of `rtpw`."""
    return any(name == each or name.startswith(f"{each}_") for each in components)


def only(budget: Budget, *components: str) -> Budget:
    return {name: u_k for name, u_k in budget.items() if is_within(name, *components)}


def without(budget: Budget, *components: str) -> Budget:
    return {name: u_k for name, u_k in budget.items() if not is_within(name, *components)}


def lumped(name: str, budget: Budget, sensitivity: float = 1.0) -> Budget:
    """Another quantity's whole budget as one component. What that lacks is listed under its name."""
    lacking: Budget = {f"{name}_{each}": None for each in not_stated(budget)}
    return {name: abs(sensitivity) * combined_k(budget)} | lacking


def flat(budget: Budget) -> dict[str, Any]:
    """As the keys of a result."""
    u_k = combined_k(budget)
    parts = {f"u_{name}_k": part_k for name, part_k in budget.items() if part_k is not None}
    return parts | {
        "u_k": u_k,
        "expanded_u_k": COVERAGE_FACTOR * u_k,
        NOT_STATED: ",".join(not_stated(budget)),
    }


def is_budget_key(key: str) -> bool:
    return key.startswith("u_") or key == "expanded_u_k"


def budget_of(result: Mapping[str, Any]) -> Budget:
    """The inverse of `flat`."""
    parts: Budget = {
        key[2:-2]: value
        for key, value in result.items()
        if key.startswith("u_") and key.endswith("_k") and key != "u_k"
    }
    return parts | dict.fromkeys(filter(None, result.get(NOT_STATED, "").split(",")))
