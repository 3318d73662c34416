"""The k = 2 interval against the simulator's hidden truth, with every stated error drawn at random."""

import asyncio
import dataclasses
import functools
import math
import random
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from daqd.acquire.budgets import mean_budget
from daqd.acquire.conversion import Converter
from daqd.config.station import read_station
from daqd.config.tables import Mistakes
from daqd.metrology.budget import combined_k
from daqd.metrology.leg import Leg, Sample
from daqd.records import Reading
from daqd.sequences.steps.measure import summarise
from harness import simulate, station
from stations import BRIDGE, HEAD, on_bridge, sprt

RESULTS = 1000
# Each is worth about 1 mK at tin. A result has one in full, so that no error can hide behind the others.
SIZES = {
    "resistor": 2e-6,
    "resistor_drift": 2e-6,
    "resistor_temperature": 2e-6,
    "linearity": 2e-6,
    "rtpw": 50e-6,
    "calibration": 4e-6,
    "cell": 1e-3,
    "depth": 0.03,
    "pressure": 5000.0,
}
CORRELATION = -0.9
HEATING = [{"settle": "60 s"}, {"settle": "60 s", "every": "1 h"}]


def believed(u, heating):
    """The station file's tables, with these standard uncertainties stated in each of the ways allowed."""
    a, b = u["calibration"], u["calibration"] / 2
    return {
        "station": {"name": "lab"},
        "instruments": {
            "bridge": {
                "driver": "isotech-microk",
                "address": "/dev/ttyUSB0",
                "u_linearity": f"{u['linearity'] * 1e6} ppm",
            }
        },
        "resistors": {
            "rs": {
                "value": "25.000123 ohm",
                "u_value": f"{u['resistor'] * 2e6} ppm (k=2)",
                "u_drift": f"{u['resistor_drift'] * 25} ohm",
                "u_temperature": f"{u['resistor_temperature'] * 1e6 * math.sqrt(3)} ppm (rectangular)",
            }
        },
        "sensors": {
            "x": {
                "type": "its90",
                "rtpw": "25.544261 ohm",
                "current": "0 mA",
                "a8": -1.2e-4,
                "b8": -9.9e-6,
                "u_rtpw": f"{u['rtpw']} ohm",
                "covariance": {
                    "of": ["a8", "b8"],
                    "matrix": [[a * a, CORRELATION * a * b], [CORRELATION * a * b, b * b]],
                },
            }
        },
        "channels": {
            "x": {
                "sensor": "x",
                "instrument": "bridge",
                "input": 1,
                "current": "1 mA",
                "reference": {"resistor": "rs", "input": 3},
                "self_heating": heating,
                "plateau": {
                    "point": "Sn",
                    "depth": "20 cm",
                    "pressure": "101325 Pa",
                    "u_cell": f"{u['cell']} K",
                    "u_depth": f"{u['depth']} m",
                    "u_pressure": f"{u['pressure']} Pa",
                },
            }
        },
    }


def sizes(leading):
    return {name: size * (1.0 if name == leading else 0.002) for name, size in SIZES.items()}


@functools.cache
def stating(leading, heating):
    document, mistakes = believed(sizes(leading), HEATING[heating]), Mistakes(Path("lab.toml"))
    mistakes.names = {name: list(document.get(name, ())) for name in (*document, "interlocks")}
    stated = read_station(mistakes, document)
    mistakes.raise_any()
    return stated


def measured(template, seed, leading):
    """One measurement in a tin cell. Were nothing wrong, its `deviation_k` would be zero."""
    rng, u, stated = random.Random(seed), sizes(leading), stating(leading, seed // 10 % 2)
    error = {name: rng.gauss(0, size) for name, size in u.items()}
    b_error = (
        CORRELATION * error["calibration"] + math.sqrt(1 - CORRELATION**2) * rng.gauss(0, u["calibration"])
    ) / 2
    truth = template.true_sensors["x"].revised(
        rtpw=25.544261 + error["rtpw"], a8=-1.2e-4 + error["calibration"], b8=-9.9e-6 + b_error
    )
    # A bridge that reads a ratio too high is not to be told from a resistor that is too low.
    off = sum(error[name] for name in ("resistor", "resistor_drift", "resistor_temperature", "linearity"))
    sim = template.simulation
    cell = {"depth": 0.2 + error["depth"], "pressure": 101325 + error["pressure"]}
    hidden = {
        "resistors": {"rs": sim.resistors["rs"].model_copy(update={"value": 25.000123 * (1 + off)})},
        "cells": {"tin": sim.cells["tin"].model_copy(update=cell)},
    }
    file = dataclasses.replace(
        template, station=stated, true_sensors={"x": truth}, simulation=sim.model_copy(update=hidden)
    )
    count = rng.choice([2, 3, 4])

    async def scenario(scene):
        thermometer, heard = scene.bench.thermometers["x"], asyncio.Queue()
        thermometer.curve = lambda t_c, curve=thermometer.curve: curve(t_c + error["cell"])
        scene.lab.channels["x"].listeners.append(heard.put_nowait)
        for _ in range(count):
            await heard.get()

    scene = simulate(file, scenario, seed=seed)
    return summarise(scene.lab.channels["x"], scene.readings()[:count])


def test_the_interval_holds_the_truth_in_93_to_98_of_100_results(tmp_path):
    hidden = (
        '[sim.resistors.rs]\n[sim.cells.tin]\npoint = "Sn"\nimpurity = "0 K"\n[sim.sensors.x]\nin = "tin"'
    )
    template = station(tmp_path, HEAD, BRIDGE, sprt("x"), on_bridge("x"), hidden)
    leaders, scores = [*SIZES, "noise"], defaultdict(list)
    for seed in range(RESULTS):
        result = measured(template, seed, leading := leaders[seed % len(leaders)])
        assert result["u_not_stated"] == ""
        scores[leading].append(2 * result["deviation_k"] / result["expanded_u_k"])

    held = {name: sum(abs(score) <= 2 for score in its) for name, its in scores.items()}
    print(held, {name: round(float(np.std(its)), 2) for name, its in scores.items()})
    assert 930 <= sum(held.values()) <= 980
    # From 100 results a standard deviation is known to 7 %. Measured noise is widened, since they are short.
    for name in SIZES:
        assert math.hypot(*scores[name]) / 10 == pytest.approx(1, abs=0.25), name
    assert held["noise"] >= 90


@pytest.mark.parametrize(("count", "kept"), [(2, 0.0), (3, 0.0), (10, 0.0), (100, 0.6)])
def test_noise_is_covered_from_few_readings_and_from_correlated_ones_on_a_drift(tmp_path, count, kept):
    pt100 = '[sensors.x]\ntype = "cvd"\nr0 = "100 ohm"'
    plan = station(tmp_path, HEAD, BRIDGE, pt100, on_bridge("x")).station.channels["x"]
    rng, held, trials = random.Random(count), 0, 200 if count < 100 else 60
    drift_k_per_s = 1e-4 * (count > 3)
    for _ in range(trials):
        converter, readings, noise = Converter(plan), [], rng.gauss(0, 1)
        for second in range(count):
            noise = kept * noise + math.sqrt(1 - kept**2) * rng.gauss(0, 1)
            ohm = plan.sensor.scale.signal(300 + drift_k_per_s * second + 1e-3 * noise)
            samples = [Sample(second, ohm / 25.000123, 0, "sensor", 1, 1e-3)]
            blank = Reading("x", "x", 0, second)
            readings.append(
                converter.convert([Leg(second, ohm, 1e-3)], samples, None, lambda _, it=blank: it)
            )
        error_k = np.mean([each.t90_k - 300 - drift_k_per_s * each.time_s for each in readings])
        held += abs(error_k) <= 2 * combined_k(mean_budget(converter, readings))
    print(count, held / trials)
    assert 0.9 <= held / trials < 1
