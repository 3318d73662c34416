"""A thermometer: it lags behind its surroundings and is warmed by the current that it is sent."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from daqd_sim.physics.world import STEP_S, Body, World

_HISTORY_STEPS = 100_000
_ANNEALS_ABOVE_C = 440.0
_ANNEALING_S = 1200.0
# The wire's share of the self-heating comes quickly and the sheath's slowly: (share, seconds).
_HEATING_RESPONSE = ((0.75, 1.0), (0.25, 4.0))


@dataclass
class Thermometer:
    """`curve` is the hidden truth, from °C to the signal. `self_heating_k` is the settled effect of 1 mA."""

    world: World
    surroundings: Body
    curve: Callable[[float], float]
    lag_s: float = 5.0
    self_heating_k: float = 2e-3
    strain: float = 0.0
    """The fraction by which knocks have raised its resistance. Annealing relieves it."""

    def __post_init__(self) -> None:
        self.temperature_c = self.surroundings.temperature_c
        self._history = deque([self.temperature_c], maxlen=_HISTORY_STEPS)
        self._follow = -math.expm1(-STEP_S / self.lag_s) if self.lag_s else 1.0
        self._changed_s = self._settled_k = 0.0
        self._lacking_k = [0.0] * len(_HEATING_RESPONSE)

    def step(self, time_s: float) -> None:
        self.temperature_c += (self.surroundings.temperature_c - self.temperature_c) * self._follow
        self._history.append(self.temperature_c)
        if self.strain and self.temperature_c > _ANNEALS_ABOVE_C:
            self.strain *= math.exp(-STEP_S / _ANNEALING_S)

    def zero_power_c(self, time_s: float) -> float:
        """The element's temperature had no current flowed, now or within about the last day."""
        self.world.advance(time_s)
        steps, part = divmod((self.world.time_s - time_s) / STEP_S, 1)
        later_c = self._history[-1 - int(steps)]
        return later_c + part * (self._history[-2 - int(steps)] - later_c) if part else later_c

    def carry(self, time_s: float, current_a: float) -> None:
        """From now on this current flows."""
        settled_k = self.self_heating_k * (current_a / 1e-3) ** 2
        if settled_k != self._settled_k:
            self._lacking_k = [
                lacking_k + share * (settled_k - self._settled_k)
                for lacking_k, (share, _) in zip(
                    self._still_lacking_k(time_s), _HEATING_RESPONSE, strict=True
                )
            ]
            self._changed_s, self._settled_k = time_s, settled_k

    def signal(self, time_s: float) -> float:
        heating_k = self._settled_k - sum(self._still_lacking_k(time_s))
        return self.curve(self.zero_power_c(time_s) + heating_k) * (1 + self.strain)

    def _still_lacking_k(self, time_s: float) -> list[float]:
        since_s = max(0.0, time_s - self._changed_s)
        return [
            lacking_k * math.exp(-since_s / tau_s)
            for lacking_k, (_, tau_s) in zip(self._lacking_k, _HEATING_RESPONSE, strict=True)
        ]


@dataclass
class Immersion:
    """What a thermometer feels when it is only so deep in a body: its stem draws it towards the room."""

    body: Body
    depth_m: float
    offset_k: float = 0.0
    length_m: float = 0.01
    room_c: float = 23.0

    def __post_init__(self) -> None:
        self.step(0.0)

    def step(self, time_s: float) -> None:
        body_c = self.body.temperature_c + self.offset_k
        self.temperature_c = body_c + (self.room_c - body_c) * math.exp(-self.depth_m / self.length_m)
