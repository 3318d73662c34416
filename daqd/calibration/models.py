"""For each type of sensor, the fit to make and the keys of the sensor file that it gives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, get_args

from daqd.calibration import sprt
from daqd.calibration.outcome import Outcome, Request, Row, data_of, response_of, span_key
from daqd.calibration.points import Point
from daqd.scales import CallendarVanDusen, Thermistor, Thermocouple, fitting
from daqd.scales.chebyshev import Gives, Variable
from daqd.scales.fitting import Data, Fit
from daqd.scales.fitting.equations import chebyshev_bounds
from daqd.scales.scale import Unit

T = TypeVar("T")
Fitted = tuple[Fit, dict[str, Any]]

_BETA_T0_K = 298.15


@dataclass(frozen=True)
class Model:
    units: tuple[Unit, ...]
    calibrate: Callable[[Sequence[Point], Request], Outcome]
    options: tuple[str, ...] = ()
    """Those fields of a Request that mean something to it."""


def _plain(fit_to: Callable[[Data, Request], Fitted]) -> Callable[[Sequence[Point], Request], Outcome]:
    """Every point enters the fit, but for the redundant ones."""

    def calibrate(points: Sequence[Point], request: Request) -> Outcome:
        rows = [Row(each, "check" if each.is_redundant else "fitted", each.signal) for each in points]
        fit, keys = fit_to(data_of([row for row in rows if row.role == "fitted"]), request)
        response = response_of(fit, [at for at, row in enumerate(rows) if row.role == "fitted"], len(rows))
        outcome = Outcome(keys | {"span": span_key(fit.scale.range_k)}, rows, [fit], response)
        if isinstance(fit.scale, CallendarVanDusen) and "C" in keys and "C" not in fit.coefficients:
            outcome.notes.append("C is that of IEC 60751; fitting it takes four points, one below −30 °C.")
        return outcome

    return calibrate


def _one_of(request: Request, key: str, choices: Sequence[T], default: T) -> T:
    value = request.keys.get(key, default)
    if value not in choices:
        raise ValueError(f"{key} must be one of {', '.join(map(str, choices))}, not {value!r}")
    return choices[choices.index(value)]


def _degree(request: Request, default: int) -> int:
    return default if request.degree is None else request.degree


def _named(fit: Fit) -> Fitted:
    return fit, dict(fit.coefficients)


def _listed(key: str, fit: Fit) -> Fitted:
    return fit, {key: list(fit.coefficients.values())}


def _cvd(data: Data, request: Request) -> Fitted:
    fit = fitting.fit_cvd(data)
    scale = fit.scale
    assert isinstance(scale, CallendarVanDusen)
    return fit, {"r0": f"{scale.r0_ohm!r} ohm", "A": scale.a, "B": scale.b} | (
        {"C": scale.c} if scale.c else {}
    )


def _thermocouple(data: Data, request: Request) -> Fitted:
    if "kind" not in request.keys:
        raise ValueError("say which kind of thermocouple it is, as in --kind S")
    degree = _degree(request, 2)
    fit = fitting.fit_thermocouple(data, str(request.keys["kind"]), degree, offset=request.offset)
    scale = fit.scale
    assert isinstance(scale, Thermocouple)
    return fit, {"kind": scale.kind, "deviation_mv": list(scale.deviation_mv)}


def _steinhart_hart(data: Data, request: Request) -> Fitted:
    fit = fitting.fit_thermistor(data, request.degree)
    scale = fit.scale
    assert isinstance(scale, Thermistor)
    return fit, {"coefficients": [*scale.coefficients, *([0.0] if request.degree == 2 else [])]}


def _beta(data: Data, request: Request) -> Fitted:
    fit = fitting.fit_thermistor(data, 1)
    c0, c1 = fit.coefficients.values()
    r0_ohm = math.exp((1 / _BETA_T0_K - c0) / c1)
    return fit, {"r0": f"{r0_ohm!r} ohm", "t0": f"{_BETA_T0_K} K", "beta": f"{1 / c1!r} K"}


def _beta_sensor(points: Sequence[Point], request: Request) -> Outcome:
    """Its file holds R0 and β, where the fit had the two terms of 1/T = c0 + c1·ln R."""
    outcome = _plain(_beta)(points, request)
    (c0, c1), (by_c0, by_c1) = outcome.fits[0].coefficients.values(), outcome.response.values()
    ln_r0 = (1 / _BETA_T0_K - c0) / c1
    outcome.response = {"r0": -math.exp(ln_r0) * (by_c0 + ln_r0 * by_c1) / c1, "beta": -by_c1 / c1**2}
    return outcome


def _chebyshev(data: Data, request: Request) -> Fitted:
    if request.degree is None:
        raise ValueError("give the degree of the series, as in --degree 10")
    variable: Variable = _one_of(request, "variable", get_args(Variable), "ln R")
    gives: Gives = _one_of(request, "gives", get_args(Gives), "ln T" if variable == "ln R" else "T")
    fit = fitting.fit_chebyshev(data, variable, gives, request.degree)
    piece = dict(zip(("lower", "upper"), chebyshev_bounds(data, variable), strict=True))
    series = {"coefficients": list(fit.coefficients.values()), "span": span_key(data.span_k)}
    return fit, {"variable": variable, "gives": gives, "pieces": [piece | series]}


def _gas(data: Data, request: Request) -> Fitted:
    if not isinstance(density := request.keys.get("density_mol_m3"), int | float | None):
        raise ValueError(f"density_mol_m3 must be a bare number, not {density!r}")
    return _named(fitting.fit_gas(data, _one_of(request, "gas", ("He-3", "He-4"), "He-4"), density))


def _sakuma_hattori(data: Data, request: Request) -> Fitted:
    forms: tuple[Literal["wien", "planck"], ...] = ("wien", "planck")
    units: tuple[Literal["V", "1"], ...] = ("V", "1")
    form, unit = _one_of(request, "form", forms, forms[0]), _one_of(request, "unit", units, units[0])
    return _named(fitting.fit_sakuma_hattori(data, form, unit))


def _polynomial(data: Data, request: Request) -> Fitted:
    return _listed("coefficients_ohm", fitting.fit_polynomial(data, _degree(request, 2)))


def _liquid_in_glass(data: Data, request: Request) -> Fitted:
    return _listed("correction_k", fitting.fit_liquid_in_glass(data, _degree(request, 1)))


MODELS = {
    "its90": Model(("ohm",), sprt.calibrate, ("sub_ranges", "all_points")),
    "cvd": Model(("ohm",), _plain(_cvd)),
    "polynomial": Model(("ohm",), _plain(_polynomial), ("degree",)),
    "thermocouple": Model(("V",), _plain(_thermocouple), ("degree", "offset")),
    "steinhart-hart": Model(("ohm",), _plain(_steinhart_hart), ("degree",)),
    "beta": Model(("ohm",), _beta_sensor),
    "chebyshev": Model(("ohm", "V"), _plain(_chebyshev), ("degree",)),
    "clement-quinnell": Model(("ohm",), _plain(lambda data, _: _named(fitting.fit_clement_quinnell(data)))),
    "gas": Model(("Pa",), _plain(_gas)),
    "magnetic": Model(("1",), _plain(lambda data, _: _named(fitting.fit_magnetic(data)))),
    "sakuma-hattori": Model(("V", "1"), _plain(_sakuma_hattori)),
    "liquid-in-glass": Model(("°C",), _plain(_liquid_in_glass), ("degree",)),
}
