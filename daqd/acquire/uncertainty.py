"""The budget of a reading, from its measured noise and from what the station and sensor files state."""

import math
from typing import cast

from daqd.config.plan import Plan
from daqd.config.sensors import Sensor
from daqd.config.sensors.metals import Its90Sensor
from daqd.metrology.budget import Budget, combined_k, lumped, not_stated
from daqd.metrology.self_heating import UNCORRECTED
from daqd.records import Reading
from daqd.scales.scale import ZERO_CELSIUS_K
from daqd.scales.thermocouple import Thermocouple

NOISE, RESOLUTION = "noise", "resolution"


def reading_budget(plan: Plan, sensor: Sensor, reading: Reading) -> Budget:
    """It needs only what is stored of the reading. `sensor` has the Rtpw that was in use."""
    assert reading.t90_k is not None
    scale = sensor.scale
    per_k = scale.sensitivity(reading.t90_k) or math.nan
    lacking = reading.u_not_stated.split(",")
    # All that one lone sample can tell of its noise is its last digit.
    budget: Budget = (
        {NOISE: None, RESOLUTION: reading.u_noise_k} if NOISE in lacking else {NOISE: reading.u_noise_k}
    )
    if reading.self_heating_u_k is not None:
        budget["self_heating"] = corrected_share(plan) * reading.self_heating_u_k
    elif UNCORRECTED in reading.flags:
        budget["self_heating"] = None
    budget |= measuring_budget(plan, reading.signal_value, per_k, reading.junction_c)
    if isinstance(scale, Thermocouple):
        junction: Budget = {"junction": None}
        if reading.junction_u_k is not None:
            at_junction = _junction_slope(scale, reading.junction_c or 0.0)
            junction = {"junction": reading.junction_u_k * abs(at_junction / per_k)}
        budget |= junction | dict.fromkeys(name for name in lacking if name.startswith("junction_"))
    budget |= sensor.calibration_budget(reading.t90_k)
    if isinstance(sensor, Its90Sensor):
        budget = _with_rtpw(budget, plan, sensor, reading.signal_value / abs(per_k))
    return {name: u_k if u_k is not None and math.isfinite(u_k) else None for name, u_k in budget.items()}


def state_uncertainty(reading: Reading, budget: Budget) -> None:
    reading.u_k, reading.u_not_stated = combined_k(budget), ",".join(not_stated(budget))


def corrected_share(plan: Plan) -> float:
    """How much of the measuring current's heating is taken out, to reach the calibration's current."""
    return abs(1 - ((plan.sensor.current or 0.0) / plan.current_a) ** 2) if plan.current_a else 0.0


def measuring_budget(plan: Plan, signal: float, per_k: float, junction_c: float | None = None) -> Budget:
    """The standard resistor's part and the meter's, in the temperature that this signal stands for."""
    gain = plan.table.scaling.gain if plan.table.scaling else 1.0
    measured, kelvins = abs((signal - plan.signal(0.0, junction_c)) / gain), abs(gain / per_k)
    relative = plan.resistor.relative_u() if plan.resistor else {}
    budget = {name: u and u * measured * kelvins for name, u in relative.items()}
    error = _meter_error(plan, measured)
    return budget | {"linearity": error and error * kelvins}


def _meter_error(plan: Plan, measured: float) -> float | None:
    """The terms add, as on a data sheet. None if not one of them is of what this channel measures."""
    if not (stated := plan.u_linearity):
        return None
    terms = [stated.relative and stated.relative * measured, stated.ohm if plan.reads_ohms else None]
    if stated.volt is not None and plan.recipe.quantity == "voltage":
        terms.append(stated.volt / (cast(float, plan.current_a) if plan.recipe.sourced else 1.0))
    applying = [term for term in terms if term is not None]
    return sum(applying) if applying else None


def _junction_slope(scale: Thermocouple, junction_c: float) -> float:
    """Not by `sensitivity`, which type B does not have at room temperature."""
    t90_k, step_k = junction_c + ZERO_CELSIUS_K, 0.01
    return (scale.junction_v(t90_k + step_k) - scale.junction_v(t90_k)) / step_k


def _with_rtpw(budget: Budget, plan: Plan, sensor: Its90Sensor, per_relative_k: float) -> Budget:
    """W = R / Rtpw, so a relative error in either is worth R / (dR/dT), and one in both is worth nothing."""
    rtpw, against, reference = sensor.rtpw_relative_u(), sensor.rtpw_against, plan.table.reference
    if (
        against
        and reference
        and (against.resistor, against.value)
        == (
            reference.resistor,
            plan.recipe.reference_ohm,
        )
    ):
        budget = {name: u_k for name, u_k in budget.items() if name != "resistor"}
    elif against:
        rtpw["resistor"] = against.relative_u
    if "value" in rtpw and rtpw["value"] is None:
        return budget | {"rtpw": None}
    return budget | (lumped("rtpw", rtpw, per_relative_k) if rtpw else {})


def junction_lacks(beside: Reading) -> list[str]:
    """What the junction's own thermometer left out, as the thermocouple's budget lists it."""
    return [f"junction_{name}" for name in beside.u_not_stated.split(",") if name]
