"""The report of a comparison and of water triple points, against the simulator's hidden truth."""

import json
import re
import shlex
import shutil
import types
from pathlib import Path

import pytest

from daqd.reports.page import page
from daqd.simulation.rehearsal import rehearse
from harness import station
from reporting import Page, printed, reported, without_plots
from stations import BRIDGE, HEAD, furnace, on_bridge, sequence, sprt

UNITS = """
[sensors]
good = { type = "cvd", r0 = "100 ohm", current = "1 mA", tolerance_class = "A" }
poor = { type = "cvd", r0 = "100 ohm", current = "1 mA", tolerance_class = "A" }

[channels]
good = { sensor = "good", instrument = "bridge", input = 10, current = "1 mA", interval = "1 h" }
poor = { sensor = "poor", instrument = "bridge", input = 11, current = "1 mA", interval = "1 h" }

[sim]
sensors.poor = { in = "furnace", truth = { r0 = "100.093 ohm" } }
sensors.good = { in = "furnace" }
sensors.standard = { in = "furnace" }
furnaces.furnace = { ripple = "0.2 mK" }
"""
WATER = 'step = "water_triple_point", channels = ["standard"], depth = "26 cm", count = 4, timeout = "1 h"'
STEPS = sequence(
    'step = "compare", bath = "furnace", reference = "standard", channels = ["good", "poor"], back = true, '
    'setpoints = ["30 °C", "45 °C", "60 °C"], timeout = "1 h", '
    'stability = { window = "2 min", slope = "20 mK/min", scatter = "20 mK" }',
    WATER,
    WATER,
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("comparison")
    standard = sprt("standard", "1 mA"), on_bridge("standard", 'interval = "20 s"\naverage = 4')
    file = station(folder, HEAD, BRIDGE, furnace(driver="julabo"), UNITS, *standard, STEPS)
    truth = rehearse(file, "s", folder / "rehearsal.db")
    assert truth["state"] == "done", truth["message"]
    document = reported(file.station.path, "--database", folder / "rehearsal.db", "--run", 1)
    return types.SimpleNamespace(document=document, page=Page(page(document)))


def test_a_sensor_outside_its_class_is_named_at_the_top(run):
    assert "Outside tolerance: poor." in run.page.within["header"][0]
    assert run.page.row("good", "5", "within")
    _, _, error_mk, _, hysteresis_mk, *_ = run.page.row("poor", "5", "OUTSIDE")
    # 0.093 % of the 123.24 ohm at 60 °C, at 0.3843 ohm/K. The simulated sensor has no hysteresis.
    assert float(error_mk) == pytest.approx(298.3, abs=3)
    assert 0 <= float(hysteresis_mk) < 3


def test_the_coefficients_are_the_true_ones_and_those_that_the_command_shown_gives(run):
    fit = next(each for each in run.document["fits"] if each["name"] == "poor")
    assert json.loads(printed(*shlex.split(fit["command"])[1:], "--json"))["sensor"] == fit["sensor"]
    shown_ohm = [float(row[1]) for row in run.page.rows if row[0] == "R0 / Ω"]
    assert shown_ohm == pytest.approx([100.0, 100.093], abs=0.005)
    heads = [row for row in run.page.rows if "Residual / mK" in row]
    residual_mk = run.page.row("down", "OUTSIDE")[heads[1].index("Residual / mK")]
    assert abs(float(residual_mk.replace("−", "-"))) < 3


def test_points_that_give_no_fit_are_shown_with_the_reason(run):
    assert re.search("These points give no coefficients.*no sub-range has all", run.page.text)


def test_rtpw_has_its_history(run):
    history = run.document["rtpw_history"]
    assert len(history) == 2
    for each in history:
        # Less the 50 µK by which the simulated cell is impure, and with 2 mK of self-heating.
        assert float(run.page.row(f"#{each['id']}", "no")[2]) == pytest.approx(25.544261, abs=3e-4)
    assert any("Change in Rtpw / mK" in text for text in run.page.within["svg"])


@pytest.mark.parametrize(
    ("kind", "content", "cells"),
    [
        (
            "check",
            {
                "before_c": 231.92827,
                "after_c": 231.9301,
                "change_k": 1.83e-3,
                "agrees": 0,
                "expanded_u_k": 2e-4,
            },
            ["231.92827", "231.93010", "+1.83", "0.20", "DISAGREES"],
        ),
        (
            "response",
            {"start_c": 20.0, "end_c": 80.0, "t50_s": 3.46, "t63_s": 5.0, "t90_s": 11.5},
            ["3.5", "5.0"],
        ),
        (
            "immersion_point",
            {"depth_m": 0.125, "t90_c": 119.0, "from_deepest_k": -2.0},
            ["12.5", "−2000.000"],
        ),
        (
            "complement",
            {"ratio": 4.0, "product_error": 1.234e-7, "standard_error": 2e-8},
            ["+0.123", "0.020"],
        ),
        ("yet_to_be_invented", {"colour": "<blue>"}, ["<blue>"]),
    ],
)
def test_each_other_kind_of_result_has_a_table(run, kind, content, cells):
    result = {"id": 1, "time": "2000-01-01T00:00:00Z", "kind": kind, "sensor": "x", "readings": ""} | content
    assert without_plots(run.document | {"results": [result]}).row("#1", *cells)


def test_a_reference_of_which_nothing_was_stated_is_not_shown_as_zero(run):
    assert ["reference", "0"] not in [row[:2] for row in run.page.rows]
    assert re.search("Not stated, in any of these: [^.]*reference, ", run.page.text)


def test_a_cryostat_is_reported_in_kelvins(tmp_path):
    path = shutil.copytree(Path(__file__).parents[2] / "config", tmp_path / "config") / "cryostat.toml"
    printed("rehearse", path, "--sequence", "compare")
    document = reported(path, "--database", path.with_suffix(".rehearsal.db"), "--run", 1)
    shown = Page(page(document))
    column = (head := next(row for row in shown.rows if "Reference / K" in row)).index("Reference / K")
    rows = shown.rows[shown.rows.index(head) + 1 :][:4]
    assert [float(row[column]) for row in rows] == pytest.approx([5, 8, 13, 20], abs=2e-3)
    assert shown.row("5 K point", "20 K point")
    assert not any("°C" in drawing for drawing in shown.within["svg"])
    assert any("T₉₀ / K" in drawing for drawing in shown.within["svg"])
