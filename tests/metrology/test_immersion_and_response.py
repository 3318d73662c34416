import math

import pytest

from daqd.metrology.immersion import immersion
from daqd.metrology.response import Response, response, response_budget


def test_the_textbook_profile_gives_123_degrees_and_1_44_cm():
    assert immersion(0.01, [115, 119, 121]) == pytest.approx((123, 0.01 / math.log(2)))


@pytest.mark.parametrize("t_c", [[1, 2, 3], [1, 2, 4], [1, 2, 1.5], [1, 1, 1]])
def test_a_profile_that_does_not_converge_gives_nothing(t_c):
    assert immersion(0.01, t_c) is None


@pytest.mark.parametrize("plunge_s", [10.0, 10.3, 10.97])
def test_a_first_order_rise_gives_its_times_wherever_the_plunge_falls(plunge_s):
    t_c = [80 - 60 * math.exp(-max(0, time_s - plunge_s) / 5) for time_s in range(60)]
    assert response(range(60), t_c, 20, 80) == pytest.approx((5 * math.log(2), 5, 5 * math.log(10)))


def test_a_rise_that_falls_between_readings_is_refused():
    with pytest.raises(ValueError, match="faster channel"):
        response([0, 10, 20, 30, 40], [20, 20, 79, 80, 80], 20, 80)


def test_the_budget_of_a_response():
    # At 90 % of a 60 K step with a time constant of 5 s, it moves by 1.2 K/s: 0.48 K of noise is 0.4 s.
    budget = response_budget(Response(5 * math.log(2), 5, 5 * math.log(10)), 0.3 * math.sqrt(12), 0.48, -60)
    assert budget == pytest.approx({"u_onset_s": 0.3, "u_noise_s": 0.4, "expanded_u_s": 1.0})
