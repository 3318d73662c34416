"""A furnace or a bath under closed-loop control."""

import math
from dataclasses import dataclass, field

from daqd_sim.physics.world import STEP_S, Body


@dataclass
class Furnace:
    """A second-order response to a rate-limited set point, with a ripple and a drift on top.

    The loop is x'' + 2ζx'/τ + (x − w)/τ² = 0, where τ is `lag_s` and ζ gives the stated `overshoot`,
    as a fraction of a sudden step. The working set point w moves no faster than the heater, the cooling
    and the controller's own ramp allow.
    """

    temperature_c: float
    lag_s: float = 40.0
    overshoot: float = 0.05
    ripple_k: float = 0.005
    ripple_period_s: float = 240.0
    drift_k_per_s: float = 0.0
    heating_k_per_s: float = 10 / 60
    cooling_k_per_s: float = 5 / 60
    ambient_c: float = 23.0
    offset_k: float = 0.0
    """The error of the controller's sensor: its `well` is this much warmer than `temperature_c`."""

    setpoint_c: float = field(init=False)
    ramp_k_per_s: float | None = field(init=False, default=None)
    powered: bool = field(init=False, default=True)

    def __post_init__(self) -> None:
        self.setpoint_c = self._working_c = self._loop_c = self.temperature_c
        self._rate_k_per_s = 0.0
        decrement = math.log(self.overshoot) if self.overshoot > 0 else -math.inf
        self._damping = 1 / math.hypot(math.pi / decrement, 1)

    @property
    def well(self) -> Body:
        """What a cell or a thermometer stands in."""
        return _Well(self) if self.offset_k else self

    def step(self, time_s: float) -> None:
        target_c = self.setpoint_c if self.powered else self.ambient_c
        ramp = self.ramp_k_per_s if self.powered and self.ramp_k_per_s else math.inf
        up, down = min(self.heating_k_per_s, ramp) * STEP_S, min(self.cooling_k_per_s, ramp) * STEP_S
        self._working_c += max(-down, min(up, target_c - self._working_c))

        # Implicit Euler, which stays stable however short the lag.
        h = STEP_S / self.lag_s
        pull = h * (self._working_c - self._loop_c) / self.lag_s
        self._rate_k_per_s = (self._rate_k_per_s + pull) / (1 + 2 * self._damping * h + h * h)
        self._loop_c += self._rate_k_per_s * STEP_S

        ripple_k = self.ripple_k * math.sin(math.tau * time_s / self.ripple_period_s)
        self.temperature_c = self._loop_c + ripple_k + self.drift_k_per_s * time_s


@dataclass(frozen=True)
class _Well:
    furnace: Furnace

    @property
    def temperature_c(self) -> float:
        return self.furnace.temperature_c + self.furnace.offset_k

    def step(self, time_s: float) -> None:
        """It only follows its furnace."""
