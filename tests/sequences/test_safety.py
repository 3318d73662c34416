import asyncio
import random

import pytest

from daqd.errors import InputError
from daqd_sim.faults import Fault
from harness import simulate, station
from sequencing import directing, perform, reaching, tell
from stations import BRIDGE, HEAD, furnace, on_bridge, sequence, sprt

HEAT = 'step = "setpoint", instrument = "furnace", value = "100 °C"'
HOLD = 'step = "hold", duration = "30 min"'


def lab(tmp_path, *parts, more="", driver="fluke-hart"):
    channel = on_bridge("x", 'interval = "10 s"')
    return station(tmp_path, HEAD, BRIDGE, furnace(more, driver=driver), sprt("x", "1 mA"), channel, *parts)


def setpoint_c(scene):
    return scene.bench.furnaces["furnace"].setpoint_c


@pytest.mark.parametrize(
    ("interlock", "trouble", "said"),
    [
        ('channel = "x"\nmax = "60 °C"', None, "above 60 °C"),
        (
            'channel = "x"\nmin = "24 °C"',
            lambda scene: setattr(scene.bench.furnaces["furnace"], "powered", False),
            "below 24",
        ),
        (
            'channel = "x"\nsilent = "1 min"',
            lambda scene: scene.inject("bridge", Fault("hang", 20, 1e6)),
            "no temperature for 60 s",
        ),
        (
            'channel = "x"\nsilent = "1 min"',
            lambda scene: scene.inject("bridge", Fault("open_sensor", 20, 1e6)),
            "no temperature",
        ),
    ],
)
def test_an_interlock_ends_the_sequence_and_makes_the_furnace_safe(tmp_path, interlock, trouble, said):
    async def meanwhile(scene):
        if trouble:
            trouble(scene)

    scene = perform(lab(tmp_path, f"[interlocks.guard]\n{interlock}", sequence(HEAT, HOLD)), meanwhile)
    assert (scene.sequencer.state, setpoint_c(scene)) == ("interlocked", 25)
    assert said in scene.sequencer.message
    assert [event.level for event in scene.events("interlock_tripped")] == ["alarm"]
    assert scene.states("interlock/guard")[-1]["state"] == "tripped"


def test_an_interlock_acts_with_no_sequence_and_refuses_set_points_until_its_cause_has_gone(tmp_path):
    file = lab(tmp_path, '[interlocks.hot]\nchannel = "x"\nmax = "60 °C"', sequence(HEAT))

    async def scenario(scene):
        async with directing(scene, file):
            assert (await tell(scene, "setpoint", instrument="furnace", value="100 °C"))["ok"]
            while not scene.events("policy_confirmed"):
                await scene.clock.sleep(1)
            assert setpoint_c(scene) == 25
            assert (
                "hot is tripped"
                in (await tell(scene, "setpoint", instrument="furnace", value="50 °C"))["message"]
            )
            assert "tripped" in (await tell(scene, "start", sequence="s"))["message"]
            await scene.clock.sleep(900)
            assert (await tell(scene, "setpoint", instrument="furnace", value="50 °C"))["ok"]

    assert setpoint_c(simulate(file, scenario)) == 50


def test_one_garbled_digit_does_not_cost_the_night(tmp_path):
    async def garbling(scene):
        await scene.clock.sleep(1000)
        bridge = scene.emulator("bridge")
        bridge.reply = lambda text: (
            type(bridge).reply(bridge, text.replace("1.4", "1.6")),
            vars(bridge).pop("reply"),
        )

    scene = perform(
        lab(tmp_path, '[interlocks.hot]\nchannel = "x"\nmax = "120 °C"', sequence(HEAT, HOLD)), garbling
    )
    assert max(reading.t90_c for reading in scene.readings()) > 120
    assert scene.sequencer.state == "done"


def test_a_controller_in_alarm_ends_the_sequence_that_drives_it(tmp_path):
    cutout = '[sim]\nfaults = [{ kind = "cutout", instrument = "furnace", at = "5 min" }]'
    scene = perform(lab(tmp_path, sequence(HEAT, HOLD), cutout))
    assert (scene.sequencer.state, scene.sequencer.message) == (
        "interlocked",
        "furnace reports cutout tripped",
    )
    assert (setpoint_c(scene), scene.bench.furnaces["furnace"].powered) == (25, False)


def test_a_sequence_does_not_start_with_a_controller_that_is_in_alarm(tmp_path):
    file = lab(
        tmp_path,
        sequence(HEAT, HOLD),
        '[sim]\nfaults = [{ kind = "cutout", instrument = "furnace", at = "0 s" }]',
    )

    async def scenario(scene):
        async with directing(scene, file):
            await scene.clock.sleep(60)
            assert (await tell(scene, "start", sequence="s"))["message"] == "furnace reports cutout tripped"

    assert setpoint_c(simulate(file, scenario)) == 25


def test_the_alarm_of_one_controller_can_make_another_safe(tmp_path):
    other = furnace(name="other") + '[interlocks.other]\nalarm = "other"\ncontrollers = ["furnace"]'
    cutout = '[sim]\nfaults = [{ kind = "cutout", instrument = "other", at = "5 min" }]'
    scene = perform(lab(tmp_path, other, sequence(HEAT, HOLD), cutout))
    assert (scene.sequencer.state, setpoint_c(scene)) == ("interlocked", 25)


def test_a_set_point_changed_at_the_panel_pauses_the_sequence(tmp_path):
    async def meddling(scene):
        await scene.clock.sleep(100)
        scene.bench.furnaces["furnace"].setpoint_c = 40
        await scene.clock.sleep(3600)
        assert (scene.sequencer.state, setpoint_c(scene)) == ("paused", 40)
        await tell(scene, "resume")

    scene = perform(lab(tmp_path, sequence(HEAT, HOLD)), meddling)
    assert (scene.sequencer.state, setpoint_c(scene)) == ("done", 100)


@pytest.mark.parametrize(
    ("policy", "ending", "expected_c"),
    [
        ("", "complete", 100),
        ("", "abort", 25),
        ("", "stop", 25),
        ('complete = "safe"', "complete", 25),
        ('abort = "hold"', "abort", 100),
        ('stop = "hold"', "stop", 100),
        ('stop = "safe"', "complete", 25),
    ],
)
def test_each_ending_applies_its_policy_and_confirms_it(tmp_path, policy, ending, expected_c):
    file = lab(tmp_path, sequence(HEAT, HOLD), more=f"policy = {{ {policy} }}")

    async def scenario(scene):
        async with directing(scene, file):
            scene.sequencer.start("s")
            await reaching(scene, "hold")
            if ending == "abort":
                await tell(scene, "abort")
            if ending != "stop":
                await scene.sequencer.finished()

    scene = simulate(file, scenario)
    assert (setpoint_c(scene), scene.left_safe) == (expected_c, True)
    assert f"{expected_c} °C" in scene.events("policy_confirmed")[-1].message


def test_stopping_a_station_that_only_logs_moves_nothing(tmp_path):
    file = lab(tmp_path, '[sim.furnaces.furnace]\ntemperature = "200 °C"')

    async def scenario(scene):
        async with directing(scene, file):
            await scene.clock.sleep(60)

    assert setpoint_c(simulate(file, scenario)) == 200


def test_an_abort_before_the_first_step_is_not_lost(tmp_path):
    file = lab(tmp_path, sequence(HEAT, HOLD), '[sim.furnaces.furnace]\ntemperature = "200 °C"')
    scene = perform(file, lambda scene: tell(scene, "abort"))
    assert (scene.sequencer.state, setpoint_c(scene), scene.events("step")) == ("aborted", 25, [])


def test_a_controller_that_cannot_be_made_safe_is_a_loud_alarm_and_is_tried_until_it_can(tmp_path):
    async def aborting(scene):
        await reaching(scene, "hold")
        scene.inject("furnace", Fault("disconnect", scene.clock.now(), 600))
        await scene.clock.sleep(1)
        await tell(scene, "abort")
        await scene.clock.sleep(60)
        assert ([event.level for event in scene.events("policy_failed")], setpoint_c(scene)) == (
            ["alarm"],
            100,
        )
        await scene.clock.sleep(700)

    assert setpoint_c(perform(lab(tmp_path, sequence(HEAT, HOLD)), aborting)) == 25


def test_going_safe_does_not_start_a_bath_that_somebody_has_stopped(tmp_path):
    async def stopping(scene):
        await reaching(scene, "hold")
        scene.emulator("furnace").handle("STOP")
        scene.emulator("furnace").outbox.clear()  # as from the panel, with no reply
        await scene.clock.sleep(60)
        await tell(scene, "abort")

    scene = perform(lab(tmp_path, sequence(HEAT, HOLD), driver="lauda"), stopping)
    assert (setpoint_c(scene), scene.bench.furnaces["furnace"].powered) == (25, False)


@pytest.mark.parametrize(
    ("request_", "said"),
    [
        ({"value": "261 °C"}, "outside furnace's limits"),
        ({"value": "nan °C"}, "is no temperature"),
        ({"value": 50}, "must be given, as text"),
        ({"value": "50 °C", "ramp": "0 K/min"}, "above zero"),
        ({"value": "50 °C", "instrument": "furnac"}, "did you mean furnace?"),
        ({"value": "50 °C"}, "s is driving furnace; pause or abort it first"),
    ],
)
def test_a_set_point_by_hand_is_held_to_the_same_limits(tmp_path, request_, said):
    async def commanding(scene):
        await reaching(scene, "hold")
        assert said in (await tell(scene, "setpoint", **{"instrument": "furnace"} | request_))["message"]
        assert setpoint_c(scene) == 100
        await tell(scene, "abort")

    assert perform(lab(tmp_path, sequence(HEAT, HOLD)), commanding).events("command_refused")


FAULTS = (
    *("late_reply", "dropped_bytes", "garbled_bytes", "changed_digit", "unasked_output"),
    *("hang", "disconnect", "power_cycle", "cutout", "ignored_write"),
)


@pytest.mark.parametrize("driver", ["fluke-hart", "lauda", "eurotherm-modbus", "julabo"])
def test_in_200_runs_with_faults_and_aborts_no_limit_is_passed_and_each_ends_safe_or_in_alarm(
    tmp_path, driver
):
    """Fifty runs on each of four kinds of controller. The set points are the limits themselves."""
    steps = sequence(
        'step = "setpoint", instrument = "furnace", value = "20.04 °C"',
        'step = "setpoint", instrument = "furnace", value = "30.06 °C", ramp = "5 K/min"',
        'step = "wait_temperature", channel = "x", above = "29 °C", timeout = "10 min"',
        'step = "measure", channel = "x", count = 3, timeout = "5 min"',
    )
    limits = 'min = "20.04 °C", max = "30.06 °C", safe = "22 °C"'
    controller = furnace('policy = { complete = "safe" }', limits, driver)
    guard = '[interlocks.guard]\nchannel = "x"\nmax = "35 °C"\nsilent = "1 min"'
    file = station(
        tmp_path, HEAD, BRIDGE, controller, sprt("x", "1 mA"), on_bridge("x", "average = 3"), guard, steps
    )
    endings = set()
    for seed in range(50):
        scene, held_c = disturbed_run(file, random.Random(f"{driver}/{seed}"))
        assert all(20.04 - 1e-5 <= t_c <= 30.06 + 1e-5 for t_c in held_c), (seed, held_c)
        alarmed = bool(scene.events("policy_failed"))
        assert setpoint_c(scene) == pytest.approx(22, abs=1e-5) or (alarmed and not scene.left_safe), seed
        endings.add("alarm" if alarmed else scene.sequencer.state)
    assert endings >= {"done", "aborted", "stopped", "interlocked", "alarm"}


def disturbed_run(file, rng):
    held_c = []

    async def scenario(scene):
        furnace = scene.bench.furnaces["furnace"]

        class Watched(type(furnace)):
            def __setattr__(self, name, value):
                held_c.extend([value] * (name == "setpoint_c" and value != 22))
                super().__setattr__(name, value)

        furnace.__class__ = Watched
        for _ in range(rng.randint(1, 4)):
            instrument = rng.choice(["furnace", "furnace", "bridge"])
            scene.inject(
                instrument, Fault(rng.choice(FAULTS), rng.uniform(0, 250), rng.choice([0, 5, 40, 300]))
            )
        async with directing(scene, file):
            scene.sequencer.start("s")
            ending = rng.choice(["abort", "stop", "neither"])
            try:
                async with asyncio.timeout(1500 if ending == "neither" else rng.uniform(0, 250)):
                    await scene.sequencer.finished()
            except TimeoutError:
                if ending != "stop":
                    await tell(scene, "abort")
                    await scene.sequencer.finished()

    return simulate(file, scenario, seed=rng.random()), held_c


def test_a_refused_safe_set_point_does_not_wear_the_controller_out(tmp_path):
    async def meanwhile(scene):
        await reaching(scene, "hold")
        scene.lab.instruments["furnace"].driver.write_setpoint = lambda setpoint_c: asyncio.sleep(
            0, writes.append(setpoint_c)
        )
        await tell(scene, "abort")
        await scene.clock.sleep(3 * 3600)

    writes, file = [], station(tmp_path, HEAD, furnace('poll = "10 min"'), sequence(HEAT, HOLD))
    assert perform(file, meanwhile).events("policy_failed")
    assert (
        3 * 9 <= len(writes) <= 3 * 12
    )  # 20 s doubles to an hour in eight steps; one more try is on stopping


@pytest.mark.parametrize("method", ["identify", "configure", "read_state"])
def test_a_controller_whose_driver_raises_anything_costs_no_channel_and_comes_back(tmp_path, method):
    async def scenario(scene):
        driver = scene.lab.instruments["furnace"].driver
        setattr(driver, method, lambda: float("2#.00"))
        await scene.clock.sleep(100)
        delattr(driver, method)
        await scene.clock.sleep(100)

    scene = simulate(lab(tmp_path), scenario)
    assert "ValueError" in scene.events("instrument_lost")[0].message
    assert scene.lab.controllers["furnace"].state
    assert len(scene.readings("x", "good")) >= 19


def test_an_interlock_on_an_alarm_that_cannot_be_read_is_refused_or_else_is_an_alarm(tmp_path):
    interlock = '[interlocks.cutout]\nalarm = "furnace"'
    with pytest.raises(InputError, match=r"interlocks.cutout.alarm: .* cannot report an alarm"):
        lab(tmp_path, interlock, more='model = "7109A"', driver="fluke-well")

    async def meanwhile(scene):
        await scene.clock.sleep(60)
        assert not scene.events("interlock_blind")
        scene.lab.instruments["furnace"].driver.reports_alarms = False

    (event,) = perform(lab(tmp_path, interlock, sequence(HOLD)), meanwhile).events("interlock_blind")
    assert event.level == "alarm"


def test_a_set_point_found_above_the_limits_is_told_once_and_left(tmp_path):
    async def scenario(scene):
        scene.bench.furnaces["furnace"].setpoint_c = 300
        await scene.clock.sleep(100)

    scene = simulate(lab(tmp_path), scenario)
    assert (len(scene.events("setpoint_outside_limits")), setpoint_c(scene)) == (1, 300)


def test_an_operator_is_told_the_set_point_that_was_read_back(tmp_path):
    async def meanwhile(scene):
        reply = await tell(scene, "setpoint", instrument="furnace", value="56.5994 °C")
        assert reply["message"] == "furnace has confirmed 56.6 °C"

    assert setpoint_c(perform(lab(tmp_path, sequence(HOLD)), meanwhile)) == 56.6
