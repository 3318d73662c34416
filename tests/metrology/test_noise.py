from types import SimpleNamespace

import numpy as np
import pytest

from daqd.metrology.noise import NoiseMeter

SIGMA = 1e-5


def measured(values, seed):
    meter, noise = NoiseMeter(), np.random.default_rng(seed).normal(0, SIGMA, len(values))
    for time_s, value in enumerate(values + noise):
        meter.add(SimpleNamespace(time_s=time_s, value=value))
    return meter.sigma


@pytest.mark.parametrize(
    "values",
    [
        pytest.param(np.r_[300 * np.cos(np.arange(40) / 3), np.zeros(8)], id="soon after a long upheaval"),
        pytest.param(np.repeat(45.0 * np.arange(10), 4), id="a step after every fourth value"),
        pytest.param(np.arange(200.0), id="a straight ramp"),
    ],
)
def test_the_movement_of_the_temperature_is_not_taken_for_noise(values):
    found = [measured(values, seed) for seed in range(100)]
    assert max(found) < 4 * SIGMA
    assert np.sqrt(np.mean(np.square(found))) == pytest.approx(SIGMA, rel=0.1)
