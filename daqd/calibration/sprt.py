"""A calibration on the ITS-90: which water point goes with each W, which points count, and acceptance."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daqd.calibration.outcome import Outcome, Request, Row, Verdict, data_of, response_of, span_key
from daqd.calibration.points import Point
from daqd.config import quantities
from daqd.scales import Its90, fixed_point
from daqd.scales.curve import Array
from daqd.scales.fitting import fit_its90
from daqd.scales.fixed_points import FIXED_POINTS
from daqd.scales.its90_subranges import SUB_RANGES, SubRange

# Table 5 of the ITS-90, less the water point.
_DEFINING = {
    1: ("e-H2", "17 K", "20 K", "Ne", "O2", "Ar", "Hg"),
    2: ("e-H2", "Ne", "O2", "Ar", "Hg"),
    3: ("O2", "Ar", "Hg"),
    4: ("Ar", "Hg"),
    5: ("Hg", "Ga"),
    6: ("Sn", "Zn", "Al", "Ag"),
    7: ("Sn", "Zn", "Al"),
    8: ("Sn", "Zn"),
    9: ("In", "Sn"),
    10: ("In",),
    11: ("Ga",),
}
# Eq. 8 of the ITS-90: the bound on W, and whether it is a least value.
_ACCEPTANCE = {"Ga": (1.11807, True), "Hg": (0.844235, False), "Ag": (4.2844, True)}

_WATER_K = fixed_point("H2O").t90_k
_NOMINAL_K = {point.symbol: point.t90_k for point in FIXED_POINTS} | {"17 K": 17.0, "20 K": 20.3}
_NEAR_K = 0.101
_OVERHANG_K = 1.0  # a bath at the end of a sub-range is never exactly there


def calibrate(points: Sequence[Point], request: Request) -> Outcome:
    given_ohm = quantities.parse(request.keys["rtpw"], "resistance") if "rtpw" in request.keys else None
    if min(each.signal for each in points) <= 0 or (given_ohm is not None and given_ohm <= 0):
        raise ValueError("every resistance must be above zero")
    sub_ranges = _sub_ranges(points, request.sub_ranges)
    chosen = {each.number: _entering(points, each, request.all_points) for each in sub_ranges}
    # Reducing a water point to 273.16 K takes the thermometer's slope, which is the reference function's
    # to begin with, and its own once that is known.
    scale = Its90(1.0, {})
    for _ in range(3):
        rtpw_ohm, rows = _ratios(points, scale, given_ohm)
        fits = [fit_its90(data_of([rows[i] for i in its]), n, rtpw_ohm) for n, its in chosen.items()]
        scale = Its90(rtpw_ohm, {name: value for fit in fits for name, value in fit.coefficients.items()})
    fitted = {i for its in chosen.values() for i in its}
    rows = [replace(row, role="fitted") if i in fitted else row for i, row in enumerate(rows)]

    outcome = Outcome({"rtpw": f"{rtpw_ohm!r} ohm", **scale.coefficients}, rows, fits, {})
    for fit, its in zip(fits, chosen.values(), strict=True):
        outcome.response |= response_of(fit, its, len(rows))
    if given_ohm is None:
        outcome.response = _through_water(outcome.response, rows, scale)
    reached_k = [_WATER_K, *(points[i].t90_k for i in fitted)]
    low_k, high_k = max(min(reached_k), scale.range_k[0]), min(max(reached_k), scale.range_k[1])
    if low_k > scale.range_k[0] + _OVERHANG_K or high_k < scale.range_k[1] - _OVERHANG_K:
        outcome.keys["span"] = span_key((low_k, high_k))
        outcome.notes.append("The points do not fill the sub-range, so readings beyond them will be flagged.")
        scale = scale.certified((low_k, high_k))
    if scale.limits_k[0] > scale.range_k[0] - 0.5:
        outcome.notes.append(f"The curve turns over at {scale.limits_k[0]:.3f} K, and gives nothing below.")
    if len(waters_k := [scale.t90_k(r.signal) - r.point.t90_k for r in rows if r.role == "water"]) > 1:
        outcome.notes.append(
            f"Rtpw moved by {1e3 * (waters_k[-1] - waters_k[0]):+.3f} mK from the first water point used "
            f"to the last, and ranged over {1e3 * (max(waters_k) - min(waters_k)):.3f} mK."
        )
    outcome.notes += _first_change(rows, scale)
    outcome.verdicts = _acceptance(rows, scale)
    return outcome


def _first_change(rows: Sequence[Row], scale: Its90) -> list[str]:
    """No W uses the water point before the first other point, but only it can show what that one did."""
    roles = [row.role for row in rows]
    first = roles.index("fitted")
    before = next((row for row in reversed(rows[:first]) if row.w is None), None)
    if before is None or before.role != "unused" or (water := rows[first].water) is None:
        return []
    was_k, now_k = (scale.t90_k(row.signal) - row.point.t90_k for row in (before, rows[water]))
    return [f"Across the first fitted point, Rtpw changed by {1e3 * (now_k - was_k):+.3f} mK."]


def _through_water(response: dict[str, Array], rows: Sequence[Row], scale: Its90) -> dict[str, Array]:
    """A water point that reads high lowers every W taken against it, and the last one is the file's Rtpw."""
    water_ohm_per_k = scale.sensitivity(_WATER_K)
    for at, row in enumerate(rows):
        if row.role == "fitted" and row.w and row.water is not None:
            # Sub-range 2 has a point below what it converts, where the reference function's slope will do.
            ohm_per_k = scale.sensitivity(row.point.t90_k)
            if math.isnan(ohm_per_k):
                ohm_per_k = Its90(scale.rtpw_ohm, {}).sensitivity(row.point.t90_k)
            for changes in response.values():
                changes[row.water] -= changes[at] * row.w * water_ohm_per_k / ohm_per_k
    rtpw = np.zeros(len(rows))
    rtpw[max(at for at, row in enumerate(rows) if row.role == "water" and not row.point.is_redundant)] = (
        water_ohm_per_k
    )
    return {"rtpw": rtpw} | response


def _name(point: Point) -> str | None:
    """Its fixed point, as stated or as its temperature shows. The ice point serves as water."""
    near = (name for name, t90_k in _NOMINAL_K.items() if abs(point.t90_k - t90_k) <= _NEAR_K)
    return next(near, point.fixed_point)


def _sub_ranges(points: Sequence[Point], numbers: Sequence[int]) -> list[SubRange]:
    if wrong := [number for number in numbers if number not in _DEFINING]:
        raise ValueError(f"there is no sub-range {wrong[0]}: they are numbered from 1 to {len(_DEFINING)}")
    if not numbers:
        names = {_name(point) for point in points if not point.is_redundant}
        whole = [number for number, needed in _DEFINING.items() if names >= set(needed)]
        numbers = [n for n in whole if n <= 5][:1] + [n for n in whole if n > 5][:1]
        numbers = [5] if numbers == [5, 11] else numbers
    if not numbers:
        raise ValueError("no sub-range has all its fixed points here: choose one with --subrange")
    return [SUB_RANGES[number - 1] for number in sorted(set(numbers))]


def _entering(points: Sequence[Point], sub_range: SubRange, all_points: bool) -> list[int]:
    """At fixed points the scale itself says which to use. In a comparison, all within the sub-range count."""
    needed = _DEFINING[sub_range.number]
    low_k, high_k = sub_range.low_k - _OVERHANG_K, sub_range.high_k + _OVERHANG_K
    names = {
        i: name
        for i, point in enumerate(points)
        if not point.is_redundant
        and (name := _name(point)) != "H2O"
        and (low_k <= point.t90_k <= high_k or name in needed)
    }
    if None not in names.values() and not all_points:
        if missing := [name for name in needed if name not in names.values()]:
            raise ValueError(
                f"too few points: {sub_range} is calibrated at {', '.join(needed)} and water, and "
                f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing; "
                "--all-points fits it to whichever there are"
            )
        return [i for i, name in names.items() if name in needed]
    if not names:
        raise ValueError(f"too few points: none lies in {sub_range}")
    return list(names)


def _ratios(points: Sequence[Point], scale: Its90, given_ohm: float | None) -> tuple[float, list[Row]]:
    """The Rtpw for the sensor file, and each point's W by the water point after it, or else before it."""
    if given_ohm is not None:
        return given_ohm, [Row(each, "check", each.signal, each.signal / given_ohm) for each in points]
    waters_ohm = {
        i: each.signal * (scale.signal(_WATER_K) / scale.signal(each.t90_k))
        for i, each in enumerate(points)
        if _name(each) == "H2O"
    }
    counted = [i for i in waters_ohm if not points[i].is_redundant]
    if not counted:
        raise ValueError(
            "too few points: there is none at the triple point of water; add one, or give --rtpw"
        )
    rtpw_ohm = waters_ohm[counted[-1]]
    partners = {}
    for i, each in enumerate(points):
        if i not in waters_ohm:
            choices = list(waters_ohm) if each.is_redundant else counted
            partners[i] = next((water for water in choices if water > i), choices[-1])
    used = {*partners.values(), counted[-1]}
    rows = []
    for i, each in enumerate(points):
        if i in partners:
            w = each.signal / waters_ohm[partners[i]]
            rows.append(Row(each, "check", w * rtpw_ohm, w, partners[i]))
        else:
            rows.append(
                Row(each, "water" if i in used else "check" if each.is_redundant else "unused", each.signal)
            )
    return rtpw_ohm, rows


def _acceptance(rows: Sequence[Row], scale: Its90) -> list[Verdict]:
    reference = Its90(1.0, {})
    verdicts = {}
    for symbol, (bound, is_least) in _ACCEPTANCE.items():
        t90_k = _NOMINAL_K[symbol]
        test = f"W({symbol}) {'≥' if is_least else '≤'} {bound}"
        measured = [(row.w, row.point.t90_k) for row in rows if row.w and _name(row.point) == symbol]
        if measured:
            w, how = measured[-1][0] + reference.signal(t90_k) - reference.signal(measured[-1][1]), "measured"
        elif not scale.flags(t90_k):
            w, how = scale.signal(t90_k) / scale.rtpw_ohm, "from the fit"
        else:
            continue
        verdicts[symbol] = Verdict(test, w >= bound if is_least else w <= bound, f"{w:.7f}, {how}", w)
    either = [verdicts[symbol].passed for symbol in ("Ga", "Hg") if symbol in verdicts]
    passed = any(either) and ("Ag" not in verdicts or verdicts["Ag"].passed) if either else None
    rule = "gallium or mercury must pass" + (", and silver" if "Ag" in verdicts else "")
    return [*verdicts.values(), Verdict("SPRT of the ITS-90", passed, rule)]
