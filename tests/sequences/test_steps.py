import pytest

from daqd.records import cited
from harness import station
from sequencing import perform, reaching, tell
from stations import BRIDGE, HEAD, furnace, on_bridge, sequence, sprt

LAB = HEAD + BRIDGE + furnace('poll = "30 s"') + sprt("x", "1 mA") + on_bridge("x", "average = 4")
CELL = 'plateau = { point = "Sn", furnace = "furnace" }'
MEASURE = 'step = "measure", channel = "x"'


def to(t_c, more=""):
    return f'step = "setpoint", instrument = "furnace", value = "{t_c} °C"{more}'


def run(tmp_path, *steps, more="", lab=LAB, **keys):
    return perform(station(tmp_path, lab, more, sequence(*steps)), **keys)


def test_a_result_is_the_mean_of_exactly_the_readings_that_it_names(tmp_path):
    scene = run(tmp_path, 'step = "hold", duration = "1 min"', f"{MEASURE}, count = 7")
    (result,) = scene.results("measurement")
    readings = [reading for reading in scene.readings() if ("x", reading.seq) in cited(result["readings"])]
    assert (result["count"], len(readings)) == (7, 7)
    assert result["t90_c"] == pytest.approx(sum(reading.t90_c for reading in readings) / 7, abs=1e-12)
    assert readings[0].samples[0].time_s > 60  # none was begun before the step


def test_measuring_goes_on_for_a_time_or_until_the_standard_error_is_reached(tmp_path):
    noisy = '[sim]\nnoise = 100\nfurnaces.furnace = { ripple = "0 K" }'
    scene = run(
        tmp_path, f'{MEASURE}, duration = "10 min"', f'{MEASURE}, standard_error = "0.15 mK"', more=noisy
    )
    timed, precise = scene.results("measurement")
    assert timed["duration_s"] == pytest.approx(600, abs=15)
    assert precise["standard_error_k"] <= 0.15e-3
    assert precise["count"] > 20  # one reading scatters by 1 mK


def test_a_step_hurries_a_channel_that_has_an_interval(tmp_path):
    scene = run(tmp_path, f"{MEASURE}, count = 5", more='interval = "1 h"')
    assert scene.ended_s < 60


def test_a_ramp_a_wait_and_a_hold_take_the_time_that_they_should(tmp_path):
    wait = 'step = "wait_temperature", channel = "x", above = "45 °C", timeout = "2 h"'
    scene = run(tmp_path, to(50, ', ramp = "1 K/min"'), wait, 'step = "hold", duration = "10 min"')
    assert scene.ended_s == pytest.approx((20 + 1 + 10) * 60, abs=30)  # the furnace lags by about a minute


def test_a_loop_goes_over_its_items(tmp_path):
    settle = 'step = "wait_stable", channel = "x", target = "{item}", window = "2 min", timeout = "1 h"'
    body = ", ".join(f"{{ {step} }}" for step in (to("{item}").replace(" °C", ""), settle, MEASURE))
    scene = run(tmp_path, f'step = "repeat", over = ["30 °C", "40 °C"], steps = [{body}]')
    assert [(r["step"], round(r["t90_c"], 2)) for r in scene.results()] == [("1.1.3", 30), ("1.2.3", 40)]


@pytest.mark.parametrize(("rounds", "state"), [(20, "done"), (2, "failed")])
def test_a_loop_goes_on_until_the_result_reproduces(tmp_path, rounds, state):
    loop = f'step = "repeat_until", channel = "x", within = "5 mK", at_most = {rounds}, steps = [{{ {MEASURE} }}]'
    scene = run(tmp_path, to(30), loop)
    assert scene.sequencer.state == state
    if state == "done":
        assert scene.results("reproduced")[0]["t90_c"] == pytest.approx(30, abs=0.02)
    else:
        assert "has not reproduced in 2 rounds" in scene.sequencer.message


def test_a_prompt_waits_for_an_answer_that_it_understands(tmp_path):
    async def answering(scene):
        await reaching(scene, "Barometer?")
        assert scene.states("sequence")[-1]["state"] == "prompting"
        assert "has no unit" in (await tell(scene, "answer", text="1013"))["message"]
        assert (await tell(scene, "answer", text="1013.2 hPa"))["ok"]

    ask = 'step = "prompt", text = "Barometer?", record = "air", quantity = "pressure"'
    (result,) = run(tmp_path, ask, meanwhile=answering, operator=False).results("answer")
    assert (result["name"], result["value_pa"]) == ("air", 101320)


def test_a_glass_thermometer_is_typed_in_and_corrected_for_its_stem(tmp_path):
    async def answering(scene):
        await reaching(scene, "Read glass")
        assert not (await tell(scene, "answer", text="800"))["ok"]
        await tell(scene, "answer", text="80,00 stem 30")

    glass = """
    [sensors.glass]
    type = "liquid-in-glass"
    span = ["0 °C", "100 °C"]
    stem = { liquid = "mercury", immersed_to = "20 °C", temperature = "25 °C", calibrated_at = "40 °C" }
    """
    step = 'step = "read_by_eye", sensor = "glass", reference = "x"'
    scene = run(tmp_path, step, more=glass, meanwhile=answering, operator=False)
    (result,) = scene.results("calibration_point")
    assert result["t90_c"] == scene.readings("glass")[0].t90_c == pytest.approx(80 + 1.6e-4 * 60 * (40 - 30))
    assert result["reference_c"] == pytest.approx(25, abs=0.01)


def test_a_pause_breaks_off_a_measurement_and_credits_a_hold(tmp_path):
    async def pausing(scene):
        for words in ("hold", "measure"):
            await reaching(scene, words)
            await scene.clock.sleep(61 if words == "hold" else 30)
            await tell(scene, "pause")
            assert (await tell(scene, "setpoint", instrument="furnace", value="40 C"))["ok"]
            await scene.clock.sleep(1000)
            assert (scene.sequencer.state, scene.results()) == ("paused", [])
            await tell(scene, "resume")

    settle = 'step = "wait_stable", channel = "x", window = "2 min", timeout = "1 h"'
    scene = run(tmp_path, to(30), settle, 'step = "hold", duration = "2 min"', MEASURE, meanwhile=pausing)
    assert scene.results()[0]["t90_c"] == pytest.approx(30, abs=0.005)  # it was put back, and had settled


def test_a_bath_that_never_settles_fails_clearly_goes_safe_and_keeps_the_data(tmp_path):
    settle = 'step = "wait_stable", channel = "x", timeout = "40 min"'
    hunting = '[sim.furnaces.furnace]\nripple = "0.2 K"\nripple_period = "100 s"'
    scene = run(tmp_path, to(30), settle, MEASURE, more=hunting)
    assert scene.sequencer.message.startswith(
        "step 2 (wait for x to be stable): timed out after 40 min; x reads "
    )
    assert "mK of scatter (limit 10)" in scene.sequencer.message
    assert (scene.bench.furnaces["furnace"].setpoint_c, scene.results()) == (25, [])
    assert len(scene.readings(quality="good")) > 300


@pytest.mark.parametrize(
    ("action", "answer", "state"),
    [("continue", "", "done"), ("ask", "continue", "done"), ("ask", "abort", "failed")],
)
def test_a_time_out_does_what_the_step_says(tmp_path, action, answer, state):
    async def answering(scene):
        if answer:
            await reaching(scene, "Answer abort or retry or continue")
            await tell(scene, "answer", text=answer)

    step = f'{MEASURE}, count = 1000, timeout = "1 min", on_timeout = "{action}"'
    scene = run(tmp_path, step, meanwhile=answering, operator=False)
    assert scene.sequencer.state == state
    assert [result["flags"] for result in scene.results()] == ["incomplete"] * (state == "done")


FREEZE = (
    to(227),
    'step = "wait_recalescence", channel = "x", timeout = "1 h"',
    'step = "wait_plateau", channel = "x", timeout = "1 h"',
    f"{MEASURE}, count = 400",
)


def tin(cell):
    return f'{CELL}\n[sim]\nfurnaces.furnace.temperature = "234 °C"\ncells.tin = {{ point = "Sn", furnace = "furnace", {cell} }}'


def test_a_cell_that_never_nucleates_fails_clearly(tmp_path):
    scene = run(tmp_path, *FREEZE, more=tin("nucleates = false"))
    assert "wait for recalescence on x): timed out after 1 h; x reads " in scene.sequencer.message
    assert scene.sequencer.message.endswith("°C, supercool")
    assert scene.readings()[-1].t90_c == pytest.approx(227, abs=0.01)
    assert scene.results() == []


def test_a_plateau_that_ends_early_gives_no_measurement_but_keeps_the_plateau(tmp_path):
    scene = run(tmp_path, *FREEZE, more=tin('supercool = "2 K", lag = "30 s"'))
    assert "the plateau on x has ended" in scene.sequencer.message
    (result,) = scene.results()
    assert (result["kind"], result["plateau"]) == ("plateau", "freeze")
    assert result["value_c"] == pytest.approx(scene.bench.cells["tin"].liquidus_c, abs=50e-6)
    assert result["supercool_k"] == pytest.approx(2, abs=0.3)
