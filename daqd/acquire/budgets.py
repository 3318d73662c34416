"""The budgets of results: of a mean of readings, in a cell or out of one, and of a calibration point."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from daqd.acquire.conversion import Converter
from daqd.acquire.typed import typed_budget
from daqd.acquire.uncertainty import NOISE, RESOLUTION, measuring_budget
from daqd.config.channels import Cell
from daqd.config.sensors import Sensor
from daqd.metrology.budget import Budget, budget_of, combined_k, flat, lumped, only, widening, without
from daqd.metrology.mean import Mean, mean_of
from daqd.records import Payload, Reading
from daqd.scales.curve import Array
from daqd.scales.fixed_points import fixed_point
from daqd.scales.scale import ZERO_CELSIUS_K

SCATTERING = (NOISE, RESOLUTION, "self_heating")
OF_THE_CELL = ("cell", "depth", "pressure", "slope")
OF_THE_BATH = ("uniformity", "hysteresis")
OF_THE_CALIBRATION = ("calibration", "rtpw")
SIGNALS = ("resistance_ohm", "voltage_v", "signal")

_RECTANGULAR_WIDTH = math.sqrt(12)


def mean_budget(converter: Converter, readings: Sequence[Reading], mean: Mean | None = None) -> Budget:
    """Of their mean temperature. What is stated is the same error in each of them, and does not shrink."""
    mean = mean or mean_of([each.time_s for each in readings], [each.t90_c or 0.0 for each in readings])
    noise_k, cycles_k, carried_k = _scattering(converter, readings)
    middle = min(readings, key=lambda each: abs((each.t90_c or 0.0) - mean.value))
    budget = without(converter.budget(middle), NOISE, RESOLUTION)
    return _measured(mean, noise_k, cycles_k, carried_k, readings, budget)


def _scattering(converter: Converter, readings: Sequence[Reading]) -> tuple[float, float, float]:
    """What the readings foretell of their mean: from noise, from their own cycles, and from carried ones.

    One cycle's error is in every reading that it corrects, so it does not average away among them.
    """
    own_k: list[float] = []
    by_cycle: dict[int | None, list[float]] = defaultdict(list)
    for reading in readings:
        u_k = converter.corrected_share * (reading.self_heating_u_k or 0.0)
        if reading.self_heating_age_s:
            by_cycle[reading.self_heating_seq].append(u_k)
        else:
            own_k.append(u_k)
    count = len(readings)
    # The noise is known better with each reading, so the last one speaks for all that were made like it.
    latest_k = {bool(each.self_heating_age_s): each.u_noise_k or 0.0 for each in readings}
    noise_k = math.hypot(*(latest_k[bool(each.self_heating_age_s)] for each in readings)) / count
    cycles_k = sorted(own_k)[(len(own_k) - 1) // 2] * math.sqrt(len(own_k)) / count if own_k else 0.0
    return noise_k, cycles_k, math.hypot(*(its[-1] * len(its) for its in by_cycle.values())) / count


def _measured(
    mean: Mean, noise_k: float, cycles_k: float, carried_k: float, readings: Sequence[Reading], rest: Budget
) -> Budget:
    """Scatter beyond what was foretold is known only from these values, and is widened for their number."""
    if mean.scatter == 0:  # an instrument too coarse to show its noise makes the same error every time
        noise_k = max(noise_k, readings[-1].u_noise_k or 0.0)
    excess_k = math.sqrt(max(0.0, (mean.standard_error or 0.0) ** 2 - noise_k**2 - cycles_k**2))
    budget: Budget = {NOISE: math.hypot(noise_k, excess_k * widening(mean.freedom))}
    if mean.standard_error is None and NOISE in readings[-1].u_not_stated.split(","):
        budget = {NOISE: None, RESOLUTION: noise_k}
    budget |= rest
    if budget.get("self_heating") is not None:
        budget["self_heating"] = math.hypot(cycles_k, carried_k)
    return budget


def cell_budget(cell: Cell | None, width_k: float) -> Budget:
    """Of the temperature at the sensor in a cell, whose plateau moved by `width_k` meanwhile."""
    budget: Budget = {"slope": abs(width_k) / _RECTANGULAR_WIDTH}
    if not cell or not cell.point:
        return budget
    point = fixed_point(cell.point)
    effects = {"depth": (cell.u_depth, point.depth_k_per_m)}
    if point.state != "triple":
        effects["pressure"] = cell.u_pressure, point.pressure_k_per_pa
    stated = {name: None if u is None or per is None else abs(u * per) for name, (u, per) in effects.items()}
    return {"cell": cell.u_cell} | stated | budget


def measurement_budget(converter: Converter, cell: Cell | None, readings: Sequence[Reading]) -> Payload:
    """Of `t90_c`, or in the cell of a named point, of `deviation_k`."""
    mean = mean_of([each.time_s for each in readings], [each.t90_c or 0.0 for each in readings])
    budget = mean_budget(converter, readings, mean)
    if not cell or not cell.point:
        return flat(budget)
    # Noise alone tilts the line by about this much, and has been counted already.
    by_chance_k = _RECTANGULAR_WIDTH * combined_k(only(budget, NOISE))
    moved_k = (mean.slope_per_s or 0.0) * (readings[-1].time_s - readings[0].time_s)
    return flat(budget | cell_budget(cell, math.sqrt(max(0.0, moved_k**2 - by_chance_k**2))))


def plateau_budget(reading: Budget, cell: Cell | None, count: int, range_k: float) -> Payload:
    """From that of one reading on it. No method of valuing a plateau rests on less than a tenth of them."""
    noise_k = reading.get(NOISE)
    averaged = {NOISE: noise_k and noise_k / math.sqrt(max(1.0, count / 10))}
    return flat(reading | averaged | cell_budget(cell, range_k))


def point_budget(converter: Converter, measured: Payload, check_change_k: float | None = None) -> Payload:
    """Of a measurement as an input to a fit, which does not depend on the calibration that read it.

    Its resistance is wanted, not its W, so the resistor's value counts. The resistor is named, for the fit.
    """
    budget = without(budget_of(measured), *OF_THE_CALIBRATION) | _resistor(converter, measured)
    if check_change_k:
        budget["slope"] = max(budget.get("slope") or 0.0, abs(check_change_k) / _RECTANGULAR_WIDTH)
    return flat(budget) | resistor_keys(converter)


def _resistor(converter: Converter, measured: Payload) -> Budget:
    signal = next(measured[key] for key in SIGNALS if measured.get(key) is not None)
    per_k = converter.scale.sensitivity(measured["t90_c"] + ZERO_CELSIUS_K)
    return only(measuring_budget(converter.plan, signal, per_k), "resistor")


def resistor_keys(converter: Converter) -> Payload:
    reference, plan = converter.plan.table.reference, converter.plan
    return {"resistor": reference.resistor, "resistor_ohm": plan.recipe.reference_ohm} if reference else {}


def compared(units: Sequence[Reading], references: Sequence[Reading]) -> tuple[float, Mean]:
    """The reference's temperature at the unit's times, and the unit's error over the passes, of two each."""
    series = [each.time_s for each in references], [each.t90_c or 0.0 for each in references]
    references_c = np.interp([each.time_s for each in units], *series)
    errors_k = (np.array([each.t90_c for each in units]) - references_c).reshape(-1, 2).mean(axis=1).tolist()
    return float(references_c.mean()), mean_of(range(len(errors_k)), errors_k)


def comparison_budget(
    unit: Converter,
    units: Sequence[Reading],
    reference: Converter,
    references: Sequence[Reading],
    error: Mean,
    bath: Budget,
) -> Payload:
    """Of `error_k`, which is also that of the point as an input to a fit. `error` is over the passes."""
    own = without(unit.budget(units[-1]), NOISE, RESOLUTION, *OF_THE_CALIBRATION)
    own |= _resistor(unit, {"t90_c": units[-1].t90_c, "signal": units[-1].signal_value})
    noise_k, cycles_k, carried_k = _scattering(unit, units)
    its_noise_k, its_cycles_k, its_carried_k = _scattering(reference, references)
    its = without(reference.budget(references[-1]), NOISE, RESOLUTION)
    if its.get("self_heating") is not None:
        its["self_heating"] = its_carried_k
    if resistor_keys(unit) == resistor_keys(reference):
        # One resistor's error moves both thermometers, and only the difference is left.
        signs = [each.scale.sensitivity(units[-1].t90_k or 0.0) < 0 for each in (unit, reference)]
        for name in only(its, "resistor"):
            its_k, own_k = its.pop(name), own[name]
            own[name] = own_k and abs(own_k - (its_k or 0.0) * (-1 if signs[0] != signs[1] else 1))
    both_k = math.hypot(noise_k, its_noise_k, its_cycles_k)
    budget = _measured(error, both_k, cycles_k, carried_k, units, own)
    return flat(budget | lumped("reference", its) | bath) | resistor_keys(unit)


def same_budget(result: Payload, *less: str) -> Payload:
    """That of another result, with the resistor that it names."""
    named = {key: result[key] for key in ("resistor", "resistor_ohm") if key in result}
    return flat(without(budget_of(result), *less)) | named


def difference_budget(*results: Payload) -> Payload:
    """Of a change in one thermometer at one temperature, from which all that is stated cancels."""
    parts = [only(budget_of(each), *SCATTERING) for each in results]
    budget: Budget = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        found = [part.get(name, 0.0) for part in parts]
        budget[name] = None if None in found else math.hypot(*filter(None, found))
    return flat(budget)


def immersion_budget(t_c: Sequence[float], measured: Sequence[Payload]) -> Payload:
    """Of Ts = (T1·T3 − T2²) / (T1 − 2·T2 + T3). The three weights add up to 1, for the errors they share."""
    first_k, second_k = t_c[1] - t_c[0], t_c[2] - t_c[1]
    weights = [
        each / (first_k - second_k) ** 2 for each in (second_k**2, -2 * first_k * second_k, first_k**2)
    ]
    errors_k = [combined_k(only(budget_of(each), *SCATTERING)) for each in measured]
    noise_k = math.hypot(*(weight * u_k for weight, u_k in zip(weights, errors_k, strict=True)))
    return flat({NOISE: noise_k} | without(budget_of(measured[-1]), *SCATTERING, *OF_THE_CELL))


def fitted_budget(terms: Array, residuals_k: Array, column: int) -> Payload:
    """Of one coefficient of a linear fit, from the scatter about it."""
    freedom = len(residuals_k) - terms.shape[1]
    scatter_k = math.hypot(*residuals_k) / math.sqrt(freedom)
    return flat({NOISE: scatter_k * math.hypot(*np.linalg.pinv(terms)[column]) * widening(freedom)})


def comparison_summary(points: Sequence[Payload]) -> Payload:
    """One thermometer's largest error, with its budget. Hysteresis, unless stated, is as it was measured."""
    errors_k: dict[float, list[float]] = defaultdict(list)
    for point in points:
        errors_k[point["nominal_c"]].append(point["error_k"])
    hysteresis_k = max((max(found) - min(found) for found in errors_k.values() if found[1:]), default=None)
    worst = max(points, key=lambda point: abs(point["error_k"]))
    budget, verdicts = budget_of(worst), [point.get("within_tolerance") for point in points]
    if budget.get("hysteresis") is None and hysteresis_k is not None:
        budget["hysteresis"] = hysteresis_k / _RECTANGULAR_WIDTH
    return {
        "points": len(points),
        "largest_error_k": worst["error_k"],
        "hysteresis_k": hysteresis_k,
        "within_tolerance": 0 if 0 in verdicts else None if None in verdicts else 1,
    } | flat(budget)


def by_eye_budget(
    sensor: Sensor, typed: Reading, reference: Converter, beside: Reading, bath: Budget
) -> Payload:
    """Of the error of a thermometer that was read by eye beside one reading of the reference."""
    own = without(typed_budget(sensor, typed), *OF_THE_CALIBRATION)
    return flat(own | lumped("reference", reference.budget(beside)) | bath)
