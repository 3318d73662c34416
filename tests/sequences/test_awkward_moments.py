"""Pauses, crashes, reloads and power cuts, each at the moment when it could do most harm."""

import asyncio

import pytest

from daqd.errors import InputError
from daqd.records import Event, Reading, Result
from daqd.service import Rehearsal, running
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd_sim.faults import Fault
from harness import station
from restarting import beginning, in_laboratory, interrupted
from sequencing import perform, reaching, tell
from stations import BRIDGE, HEAD, furnace, on_bridge, sequence, sprt

POLL = 'poll = "30 s"'
RAMPED = furnace(POLL, 'min = "20 °C", max = "260 °C", safe = "25 °C", ramp = "2 K/min"', "lauda")
MEASURE, WATER = (
    'step = "measure", channel = "x"',
    'step = "water_triple_point", channels = ["x", "y"], count = 3',
)


def thermometer(name, channel="", sensor=""):
    return sprt(name, "1 mA", sensor) + on_bridge(name, f"average = 10\n{channel}", "xy".index(name) + 1)


X, Y = thermometer("x"), thermometer("y")


def lab(folder, *parts, controller=None):
    return station(folder, HEAD, BRIDGE, controller or furnace(POLL), *parts)


def heat(t_c, instrument="furnace"):
    return f'step = "setpoint", instrument = "{instrument}", value = "{t_c} °C"'


def hold(duration):
    return f'step = "hold", duration = "{duration}"'


def stable(t_c):
    return f'step = "wait_stable", channel = "x", target = "{t_c} °C", window = "3 min", timeout = "3 h"'


def setpoint_c(scene):
    return scene.bench.furnaces["furnace"].setpoint_c


def life(laboratory):
    return rehearsing(laboratory.file, laboratory.bench.transport, laboratory.database, linger_s=1)


async def cut_the_power(scene, duration_s):
    scene.bench.world.advance(scene.clock.now())
    scene.inject("furnace", Fault("power_cycle", scene.clock.now() + 1, duration_s))
    await asyncio.sleep(2)
    scene.bench.furnaces["furnace"].setpoint_c = 23


@pytest.mark.parametrize(("outage_h", "state"), [(0.5, "done"), (7, "failed")])
@pytest.mark.parametrize("moment", ["wait for a plateau", "measure x"])
def test_the_run_off_of_a_freeze_is_not_taken_for_its_plateau(tmp_path, moment, outage_h, state):
    step = 'step = "fixed_point", point = "In", furnace = "furnace", channels = "x"'
    file = lab(tmp_path, X, sequence(step), '[sim]\nfurnaces.furnace = { temperature = "160 °C" }')
    begun = []

    def at_the_next_reading(record):
        begun.extend([record] if beginning(moment)(record) else [])
        return begun and isinstance(record, Reading)

    laboratory, sequencer = interrupted(tmp_path, file, outage_h * 3600, dies=at_the_next_reading)
    assert sequencer.state == state
    errors_k = [point["error_k"] for point in laboratory.stored(Result, kind="calibration_point")]
    assert errors_k == ([pytest.approx(0, abs=3e-4)] if state == "done" else [])


@pytest.mark.parametrize(("was", "now"), [('"A1"', '"B2"'), ("25.544261", "25.548")])
def test_it_does_not_go_on_with_another_thermometer_under_the_same_name(tmp_path, was, now):
    x = thermometer("x", sensor='serial = "A1"')
    file, swapped = (lab(tmp_path, each, Y, sequence(WATER)) for each in (x, x.replace(was, now)))
    laboratory, sequencer = interrupted(tmp_path, file, then=swapped, dies=beginning("measure y"))
    assert (sequencer.state, laboratory.stored(Result, kind="rtpw")) == ("failed", [])


def test_a_restart_does_not_end_a_pause(tmp_path):
    async def story(laboratory):
        async with life(laboratory) as service:
            service.sequencer.take_up("s")
            await asyncio.sleep(60)
            await tell(service, "pause")
        async with life(laboratory) as service:
            service.sequencer.take_up()
            await asyncio.sleep(60)
            assert "It had been paused" in service.sequencer.status()["prompt"]
            assert setpoint_c(laboratory) == 25

    in_laboratory(lab(tmp_path, sequence(heat(200), hold("5 h"))), tmp_path, story)


def test_a_crash_does_not_end_the_ramp_to_safety(tmp_path):
    never = 'step = "wait_temperature", instrument = "furnace", above = "200 °C", timeout = "30 min"'

    async def story(laboratory):
        failed_s = []

        def two_minutes_after_failing(record):
            if isinstance(record, Event) and record.kind == "sequence_failed":
                failed_s.append(laboratory.bench.clock.now())
            return failed_s and laboratory.bench.clock.now() > failed_s[0] + 120

        await laboratory.live("s", two_minutes_after_failing)
        assert setpoint_c(laboratory) > 140
        for lives_s in (2 * 3600, 60):
            async with life(laboratory):
                await asyncio.sleep(lives_s)
                assert setpoint_c(laboratory) == 25

    laboratory, _ = in_laboratory(
        lab(tmp_path, sequence(heat(150), never), controller=RAMPED), tmp_path, story
    )
    assert len(laboratory.stored(Event, kind="policy_begun")) == 2


def test_a_new_sequence_does_not_end_it_either(tmp_path):
    async def meanwhile(scene):
        await reaching(scene, "Lid")
        await tell(scene, "answer")
        await reaching(scene, "hold")
        await tell(scene, "abort")
        await asyncio.sleep(60)
        assert (await tell(scene, "start", sequence="s"))["ok"]
        await asyncio.sleep(2 * 3600)
        assert (scene.sequencer.state, setpoint_c(scene)) == ("prompting", 25)
        await tell(scene, "abort")

    steps = sequence('step = "prompt", text = "Lid on?"', heat(150), hold("5 h"))
    perform(lab(tmp_path, steps, controller=RAMPED), meanwhile, operator=False)


def test_a_pause_in_a_cooling_ramp_does_not_heat_up_again(tmp_path):
    async def meanwhile(scene):
        await reaching(scene, "to 30")
        await asyncio.sleep(50 * 60)
        await tell(scene, "pause")
        await asyncio.sleep(10)
        await tell(scene, "resume")
        while scene.sequencer.active:
            assert setpoint_c(scene) < 60
            await asyncio.sleep(30)

    assert (
        setpoint_c(perform(lab(tmp_path, sequence(heat(150), heat(30)), controller=RAMPED), meanwhile)) == 30
    )


@pytest.mark.parametrize("by", ["reload", "hand"])
def test_a_furnace_held_by_a_tripped_interlock_can_be_made_safe(tmp_path, by):
    interlock = '[interlocks.hot]\nchannel = "x"\nmax = "100 °C"'
    holding = lab(tmp_path, X, interlock, controller=furnace(POLL + '\npolicy = { interlock = "hold" }'))

    async def story(laboratory):
        how = virtual_clock(), Rehearsal(laboratory.bench.transport, laboratory.database, 1)
        async with running(holding, *how) as former:
            await tell(former, "setpoint", instrument="furnace", value="200 °C")
            await asyncio.sleep(1800)
            assert (list(former.sequencer.interlocks.tripped), setpoint_c(laboratory)) == (["hot"], 200)
            former.handed_over = ["furnace"]
        async with running(
            holding if by == "hand" else lab(tmp_path, X, interlock), *how, former=former
        ) as service:
            if by == "hand":
                assert (await tell(service, "setpoint", instrument="furnace", value="25 °C"))["ok"]
            await asyncio.sleep(30)
            assert setpoint_c(laboratory) == 25

    in_laboratory(holding, tmp_path, story)


def test_check_follows_a_thermometer_into_the_second_round(tmp_path):
    body = (
        'step = "place", channel = "x", furnace = "furnace"',
        heat(60),
        MEASURE,
        'step = "place", channel = "x"',
        heat(250),
    )
    inside = ", ".join(f"{{ {each} }}" for each in body)
    loop = f'step = "repeat_until", channel = "x", within = "1 K", steps = [{inside}]'
    with pytest.raises(InputError, match="x is not rated for the 250 °C"):
        lab(tmp_path, thermometer("x", sensor='max_temperature = "100 °C"'), sequence(loop))


def test_a_thermometers_rating_still_counts_after_the_sequence_that_placed_it(tmp_path):
    async def meanwhile(scene):
        await scene.sequencer.finished()
        reply = await tell(scene, "setpoint", instrument="furnace", value="250 °C")
        assert "is not rated for 250 °C" in reply["message"]

    x = thermometer("x", sensor='max_temperature = "100 °C"')
    perform(lab(tmp_path, x, sequence('step = "place", channel = "x", furnace = "furnace"')), meanwhile)


def test_after_the_furnaces_own_power_cut_stability_is_waited_for_again(tmp_path):
    async def meanwhile(scene):
        await reaching(scene, "hold")
        await cut_the_power(scene, 1500)

    scene = perform(lab(tmp_path, X, sequence(heat(100), stable(100), hold("30 min"), MEASURE)), meanwhile)
    assert [result["t90_c"] for result in scene.results()] == [pytest.approx(100, abs=0.02)]


def test_a_comparison_in_a_bath_that_is_cooling_is_made_again(tmp_path):
    async def meanwhile(scene):
        await reaching(scene, "compare at")
        await cut_the_power(scene, 900)

    step = 'step = "compare", bath = "furnace", reference = "x", channels = ["y"], setpoints = ["100 °C"], passes = 5'
    scene = perform(lab(tmp_path, X, Y, sequence(step), '[sim.sensors.y]\nlag = "20 s"'), meanwhile)
    (point,) = scene.results("calibration_point")
    assert (point["reference_c"], point["error_k"]) == pytest.approx((100, 0), abs=0.02)
    assert scene.events("bath_moved")


@pytest.mark.parametrize("place", ['stands_in = "furnace"', ""])
def test_another_controllers_set_point_does_not_erase_what_was_waited_for(tmp_path, place):
    def cold(bench):
        bench.furnaces["furnace"].setpoint_c = 23

    steps = sequence(heat(60), stable(60), heat(100, "oven"), MEASURE)
    file = lab(
        tmp_path,
        furnace(POLL, name="oven"),
        thermometer("x", place),
        steps,
        '[sim.sensors.x]\nin = "furnace"',
    )
    laboratory, _ = interrupted(tmp_path, file, 600, cold, dies=beginning("measure"))
    assert [result["t90_c"] for result in laboratory.stored(Result)] == [pytest.approx(60, abs=0.02)]


@pytest.mark.parametrize(
    "steps",
    [
        ['step = "measure", channel = "y", duration = "20 h", timeout = "21 h", alone = true'],
        ['step = "water_triple_point", channels = "y", count = 3', hold("20 h"), MEASURE],
    ],
)
def test_a_plateau_stays_under_guard_while_another_channel_is_measured(tmp_path, steps):
    x = thermometer("x", 'interval = "1 min"\nplateau = { point = "Ga", furnace = "furnace" }')
    melt = heat(32), 'step = "wait_plateau", channel = "x", kind = "melt", timeout = "6 h"'
    scene = perform(lab(tmp_path, x, thermometer("y", 'interval = "1 min"'), sequence(*melt, *steps)))
    assert "the plateau on x has ended" in scene.sequencer.message


def test_a_resistor_left_on_the_bridge_by_a_crash_is_not_published_as_a_thermometer(tmp_path):
    async def story(laboratory):
        await laboratory.live("s", beginning("measure r2"))
        await asyncio.sleep(7200)
        async with life(laboratory) as service:
            service.sequencer.take_up()
            await asyncio.sleep(600)
            assert service.lab.channels["x"].latest is None
        await laboratory.live(None)
        async with life(laboratory):
            await asyncio.sleep(120)

    step = 'step = "complement_check", channel = "x", resistors = ["r2", "rs"], count = 2'
    laboratory, _ = in_laboratory(
        lab(tmp_path, '[resistors.r2]\nvalue = "28 ohm"', X, sequence(step)), tmp_path, story
    )
    true_c = laboratory.bench.thermometers["x"].temperature_c
    found_c = [each["t90_c"] for each in laboratory.stored(Reading, sensor="x")]
    assert found_c
    assert found_c == pytest.approx([true_c] * len(found_c), abs=0.1)


def test_a_cell_does_not_outlive_its_sequence(tmp_path):
    async def meanwhile(scene):
        await scene.sequencer.finished()
        scene.sequencer.start("later")

    scene = perform(
        lab(tmp_path, X, Y, sequence(WATER), sequence(MEASURE.replace('"x"', '"y"'), name="later")), meanwhile
    )
    assert ["point" in result for result in scene.results("measurement")] == [True, True, False]


def test_one_well_holds_one_thermometer_from_step_to_step(tmp_path):
    prompts = [
        event.message for event in perform(lab(tmp_path, X, Y, sequence(WATER, WATER))).events("prompt")
    ]
    assert prompts[2:] == ["Take y out. Put x in the H2O cell.", "Take x out. Put y in the H2O cell."]


def test_a_plunge_that_was_paused_begins_again_from_the_room(tmp_path):
    async def meanwhile(scene):
        await reaching(scene, "Plunge")
        await asyncio.sleep(90)
        await tell(scene, "pause")
        await asyncio.sleep(5)
        await tell(scene, "resume")

    x, step = sprt("x", "1 mA") + on_bridge("x"), 'step = "response_time", channel = "x", bath = "furnace"'
    scene = perform(lab(tmp_path, x, sequence(heat(80), hold("1 h"), step)), meanwhile)
    assert "to begin again" in scene.events("prompt")[-2].message
    assert scene.results("response")[0]["end_c"] == pytest.approx(80, abs=0.05)
