"""Commutation and extrapolation, against hand calculation."""

import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daqd.metrology.leg import UNSTEADY, ImpossibleLeg, Leg, Recipe, Sample, reduce_leg
from daqd.metrology.self_heating import EffectHistory, extrapolate

NESTED = Recipe("voltage", "current", 100.0, sourced=True)


def samples(recipe, times_s, value):
    return [
        Sample(time_s, value(time_s, role, polarity), 0, role, polarity, 1e-3)
        for time_s, (role, polarity) in zip(times_s, recipe.order, strict=True)
    ]


@given(st.lists(st.floats(0.05, 5), min_size=8, max_size=8))
def test_nested_nrrn_is_exact_for_linear_drifts_at_any_spacing(gaps_s):
    def volts(time_s, role, polarity):
        if role == "sensor":
            return polarity * 1.003e-3 * (25 + 1e-4 * time_s) + 4e-6 + 1e-7 * time_s
        return polarity * 1.003e-3 * 100 - 2e-6 - 3e-7 * time_s

    leg = reduce_leg(samples(NESTED, [sum(gaps_s[: i + 1]) for i in range(8)], volts), NESTED)
    assert leg.value == pytest.approx(25 + 1e-4 * leg.time_s, abs=1e-11)
    assert leg.removed == pytest.approx(4e-6 + 1e-7 * leg.time_s, abs=1e-14)
    assert (leg.current_a, leg.flags) == (pytest.approx(1.003e-3), ())


def test_exchanging_the_leads_keeps_the_half_sum():
    recipe = Recipe("resistance", "leads")
    leg = reduce_leg(samples(recipe, [0, 1, 2, 6], lambda t, _, sign: 100 + sign * (0.02 + 1e-3 * t)), recipe)
    assert (leg.time_s, leg.value, leg.removed) == pytest.approx((1.5, 100, 0.0215))


@pytest.mark.parametrize("wrong", range(8))
def test_one_sample_from_the_wrong_input_never_goes_unflagged(wrong):
    def volts(time_s, role, polarity):
        return polarity * 1e-3 * (100 if (role == "reference") != (time_s == wrong) else 96)

    assert reduce_leg(samples(NESTED, range(8), volts), NESTED).flags


def test_a_reversal_that_never_happened_is_flagged_or_refused():
    relays = Recipe("voltage", "relays")
    assert reduce_leg(samples(relays, range(4), lambda *_: 4.1e-3), relays).flags == ("large_offset",)
    with pytest.raises(ImpossibleLeg, match="standard resistor reads 0 V"):
        reduce_leg(samples(NESTED, range(8), lambda *_: 0.1), NESTED)


@pytest.mark.parametrize(("factor", "high_ohm"), [(2, 25.0008), (math.sqrt(2), 25.0004), (10, 25.02)])
def test_extrapolation_takes_out_a_drift_and_finds_zero_power(factor, high_ohm):
    # 25 ohm at zero power and 0.2 milliohm more at 1 mA, at the time of the middle leg.
    effect = extrapolate(
        Leg(0, 25.0002 - 1e-3, 1e-3), Leg(10, high_ohm, factor * 1e-3), Leg(40, 25.0002 + 3e-3, 1e-3)
    )
    assert effect.base.value + effect.correction_ohm(1e-3, 0) == pytest.approx(25, abs=1e-12)


def test_the_noise_of_the_extrapolation_is_that_of_many_trials():
    rng, found = random.Random(1), []
    for _ in range(20_000):
        legs = [Leg(time_s, rng.gauss(0, 1), current_a) for time_s, current_a in ((0, 1), (1, 2), (2, 1))]
        effect = extrapolate(*legs)
        found.append(effect.base.value + effect.correction_ohm(1, 0))
    assert effect.u_referred_ohm(1, 0) == pytest.approx(math.hypot(*found) / math.sqrt(len(found)), rel=0.02)


def test_the_bend_of_a_parabola_is_found_exactly():
    before, after, earlier = (Leg(time_s, 1e-6 * time_s**2, 1e-3) for time_s in (0, 60, -40))
    assert extrapolate(before, Leg(30, 0, 2e-3), after, earlier).bend_ohm == pytest.approx(1e-6 * 30 * 30)


def test_a_first_cycle_in_a_thermometer_that_is_plunged_is_spoiled():
    # At 0.1 ohm/K the line between the legs is 9.75 K from the parabola, and the cycle "finds" 33 K.
    earlier, before, after = Leg(-40, 19.0, 1e-3), Leg(0, 28.0, 1e-3), Leg(60, 48.0, 1e-3)
    effect = extrapolate(before, Leg(30, 48.0, 2e-3), after, earlier)
    assert EffectHistory().judge(effect, 1e-6, 0.1)[0] == {UNSTEADY}


def test_the_effect_found_at_another_temperature_exposes_a_false_one_at_the_end_of_a_ramp():
    history, still = EffectHistory(), [Leg(time_s, 25.0, 1e-3) for time_s in (0, 60, -40)]
    sound = extrapolate(still[0], Leg(30, 25.0006, 2e-3), still[1], still[2])  # 2 mK
    assert history.judge(sound, 1e-6, 0.1)[0] == set()
    # The bend is 0.045 K, which is small only beside the 0.28 K that the cycle "finds".
    earlier, before, after = Leg(-40, 69.98, 1e-3), Leg(0, 70.0, 1e-3), Leg(60, 70.0, 1e-3)
    false = extrapolate(before, Leg(30, 70.084, 2e-3), after, earlier)
    assert history.judge(false, 1e-6, 0.1)[0] == {UNSTEADY}
