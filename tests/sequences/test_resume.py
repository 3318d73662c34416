import asyncio
import random

import pytest

from daqd.records import Checkpoint, Event, Result
from daqd.simulation.rehearsal import rehearse, rehearsing
from daqd.station_file import load_station
from daqd.store.backup import back_up
from harness import CONFIG, station
from restarting import beginning, finishing, in_laboratory, interrupted
from stations import BRIDGE, FULL_CYCLE, HEAD, furnace, on_bridge, sequence, sprt


def test_stopped_dead_at_every_step_the_sprt_calibration_gives_the_same_results_and_none_twice(tmp_path):
    file, rng, killed_at = load_station(CONFIG / "sprt-water-to-zinc.toml"), random.Random(1), set()

    async def story(laboratory):
        while True:
            began_s, limit_s = {}, rng.choice([0.2, 100, 400])

            def dies(record, began_s=began_s, limit_s=limit_s):
                """Some way into each step, or else at the worst moment: done, and not yet recorded as done."""
                now_s = laboratory.bench.clock.now()
                if beginning("")(record) and (path := record.message.partition(":")[0]) not in killed_at:
                    began_s.setdefault(path, now_s)
                overdue = [path for path, time_s in began_s.items() if now_s - time_s > limit_s]
                path = record.mark if finishing(record) else next(iter(overdue), None)
                return path is not None and path not in killed_at and not killed_at.add(path)

            if sequencer := await laboratory.live("calibrate", dies):
                return sequencer
            await asyncio.sleep(rng.uniform(20, 120))

    laboratory, sequencer = in_laboratory(file, tmp_path, story)
    assert sequencer.state == "done", sequencer.message
    assert killed_at == set(sequencer.run.progress.finished)

    unbroken = [
        each for each in rehearse(file, "calibrate", tmp_path / "unbroken.db")["results"] if "step" in each
    ]
    broken = [each for each in laboratory.stored(Result) if "step" in each]
    assert [(each["kind"], each["step"]) for each in broken] == [
        (each["kind"], each["step"]) for each in unbroken
    ]
    for one, other in zip(broken, unbroken, strict=True):
        if one["kind"] == "calibration_point":
            assert one["resistance_ohm"] == pytest.approx(other["resistance_ohm"], abs=6e-6)  # about 60 µK


LAB = HEAD + BRIDGE + furnace('poll = "30 s"') + sprt("x", "1 mA") + on_bridge("x", "average = 5")
ANNEAL = (
    'step = "setpoint", instrument = "furnace", value = "60 °C"',
    'step = "wait_stable", channel = "x", target = "60 °C", window = "3 min", timeout = "1 h"',
    'step = "hold", duration = "30 min"',
    'step = "measure", channel = "x"',
)


@pytest.mark.parametrize(("how", "held_again_s"), [("continue", 600), ("repeat", 1800)])
def test_a_hold_goes_on_or_is_repeated_as_the_sequence_says(tmp_path, how, held_again_s):
    file = station(tmp_path, LAB, sequence(*ANNEAL, more=f'resume = "{how}"'))

    def twenty_minutes_in(record):
        return isinstance(record, Checkpoint) and record.content.get("partial", {}).get("held_s", 0) > 1230

    laboratory, sequencer = interrupted(tmp_path, file, dies=twenty_minutes_in)
    assert sequencer.state == "done"
    assert laboratory.took_s == pytest.approx(180 + held_again_s + 85, abs=30)  # it looks, holds and measures
    assert sum(step.startswith(("1:", "2:")) for step in laboratory.steps()) == 2


def test_after_a_power_cut_the_furnace_is_set_again_and_waited_for(tmp_path):
    def power_cut(bench):
        bench.furnaces["furnace"].setpoint_c = 23

    file = station(tmp_path, LAB, sequence(*ANNEAL))
    laboratory, _ = interrupted(tmp_path, file, 1200, power_cut, dies=beginning("measure"))
    (result,) = laboratory.stored(Result)
    assert result["t90_c"] == pytest.approx(60, abs=0.005)


@pytest.mark.parametrize(
    ("more", "outage_s", "asked", "state"),
    [
        ('resume = "ask"', 60, 1, "done"),
        ("", 7200, 1, "done"),
        ("", 60, 0, "done"),
        ('resume = "abort"', 60, 0, "aborted"),
    ],
)
def test_it_asks_when_told_to_and_after_a_long_silence(tmp_path, more, outage_s, asked, state):
    file = station(tmp_path, LAB, sequence(ANNEAL[0], ANNEAL[3], more=more))
    laboratory, sequencer = interrupted(tmp_path, file, outage_s, dies_after_s=30)
    assert (len(laboratory.stored(Event, kind="prompt")), sequencer.state) == (asked, state)
    assert laboratory.bench.furnaces["furnace"].setpoint_c == (60 if state == "done" else 25)


@pytest.mark.parametrize("name", [None, "s"])
def test_a_changed_sequence_is_not_resumed_and_its_furnace_is_made_safe(tmp_path, name):
    file = station(tmp_path, LAB, sequence(*ANNEAL))
    changed = station(tmp_path, LAB, sequence(*ANNEAL).replace("30 min", "31 min"))
    laboratory, sequencer = interrupted(tmp_path, file, then=changed, name=name, dies=beginning("hold"))
    assert (sequencer.state, laboratory.bench.furnaces["furnace"].setpoint_c) == ("failed", 25)
    assert "has been changed since" in sequencer.message
    assert laboratory.stored(Result) == []


def test_a_run_in_which_it_could_not_resume_does_not_make_the_interruption_look_short(tmp_path):
    changed = station(tmp_path, LAB, sequence(*ANNEAL).replace("30 min", "31 min"))

    async def story(laboratory):
        await laboratory.live("s", dies=beginning("hold"))
        await asyncio.sleep(7200)
        await laboratory.live(None, file=changed)
        await laboratory.live(None, dies_after_s=0.1)  # while it asks
        return await laboratory.live(None)

    laboratory, sequencer = in_laboratory(station(tmp_path, LAB, sequence(*ANNEAL)), tmp_path, story)
    prompts = [event["message"] for event in laboratory.stored(Event, kind="prompt")]
    assert ["was interrupted 2 h" in each for each in prompts] == [True, True]
    assert sequencer.state == "done"


def test_one_that_cannot_resume_can_be_aborted_for_good(tmp_path):
    changed = station(tmp_path, LAB, sequence(*ANNEAL).replace("30 min", "31 min"))

    async def story(laboratory):
        await laboratory.live("s", dies=beginning("hold"))
        async with rehearsing(
            changed, laboratory.bench.transport, laboratory.database, linger_s=1
        ) as service:
            service.sequencer.take_up()
            service.sequencer.abort("not wanted")
        return await laboratory.live(None)

    laboratory, sequencer = in_laboratory(station(tmp_path, LAB, sequence(*ANNEAL)), tmp_path, story)
    assert (sequencer.state, laboratory.bench.furnaces["furnace"].setpoint_c) == ("idle", 25)


def test_a_sequence_in_a_backup_that_is_put_back_goes_on_only_when_the_operator_says(tmp_path):
    async def story(laboratory):
        await laboratory.live("s", dies=beginning("hold"))
        back_up(laboratory.database, tmp_path / "backup.db")
        laboratory.database = tmp_path / "backup.db"
        await laboratory.live(None, dies_after_s=0.1)  # while it asks
        await laboratory.live(None, dies=beginning("measure"))
        return await laboratory.live(None)

    laboratory, sequencer = in_laboratory(station(tmp_path, LAB, sequence(*ANNEAL)), tmp_path, story)
    assert ["by a backup" in event["message"] for event in laboratory.stored(Event, kind="prompt")] == [
        True
    ] * 2
    assert (len(laboratory.stored(Event, kind="restored")), sequencer.state) == (1, "done")


def test_a_finished_sequence_is_not_taken_up_again(tmp_path):
    async def story(laboratory):
        return [(await laboratory.live(name)).state for name in ("s", None, "s")]

    laboratory, states = in_laboratory(station(tmp_path, LAB, sequence(ANNEAL[3])), tmp_path, story)
    assert states == ["done", "idle", "done"]
    assert [result["sequence_run"] for result in laboratory.stored(Result)] == [1, 2]


@pytest.mark.parametrize("moment", ["measure x", "wait for a plateau on y", "measure y"])
@pytest.mark.parametrize("offset", ["0 K", "0.3 K"])
def test_it_never_measures_on_a_plateau_that_ended_meanwhile(tmp_path, moment, offset):
    heating = FULL_CYCLE.replace("60", "30")
    pair = sprt("x"), sprt("y"), on_bridge("x", heating), on_bridge("y", heating, 2)
    step = 'step = "fixed_point", point = "In", furnace = "furnace", channels = "y", check_channel = "x", count = 3'
    sim = f'[sim]\nfurnaces.furnace = {{ temperature = "160 °C", ripple = "0 K", offset = "{offset}" }}'
    file = station(
        tmp_path, HEAD, BRIDGE, furnace('poll = "30 s"'), *pair, sequence(step + ', offset = "0.4 K"'), sim
    )

    def freeze_through(bench):
        (cell,) = bench.cells.values()
        cell._enthalpy_k = -1.0

    laboratory, sequencer = interrupted(tmp_path, file, 3000, freeze_through, dies=beginning(moment))
    assert sequencer.state == "failed"
    assert "plateau" in sequencer.message
    measured_c = [result["t90_c"] for result in laboratory.stored(Result, kind="measurement")]
    assert measured_c == pytest.approx([156.5985] * (moment != "measure x"), abs=1e-3)


def test_an_rtpw_that_was_put_into_use_outlives_a_restart_but_not_a_new_certificate(tmp_path):
    parts = HEAD + BRIDGE + sprt("x") + on_bridge("x", FULL_CYCLE)
    parts += sequence('step = "water_triple_point", channels = "x", count = 3, use = true')
    file = station(tmp_path, parts, '[sim.sensors.x]\ntruth = { rtpw = "25.5445 ohm" }')
    recalibrated = station(tmp_path, parts.replace("25.544261", "25.5444"))

    async def story(laboratory):
        await laboratory.live("s")
        found = []
        for each in (file, recalibrated):
            async with rehearsing(each, laboratory.bench.transport, laboratory.database) as service:
                found.append(service.lab.channels["x"].scale.rtpw_ohm)
        return found

    laboratory, found = in_laboratory(file, tmp_path, story)
    assert found == [laboratory.stored(Result, kind="rtpw")[0]["rtpw_ohm"], 25.5444]


def test_an_rtpw_in_use_is_doubted_once_its_resistor_has_another_value(tmp_path):
    parts = HEAD + BRIDGE + sprt("x") + on_bridge("x", FULL_CYCLE)
    parts += sequence('step = "water_triple_point", channels = "x", count = 3, use = true')
    file, edited = station(tmp_path, parts), station(tmp_path, parts.replace("25.000123", "25.0002"))

    async def story(laboratory):
        await laboratory.live("s")
        for each in (file, edited):
            async with rehearsing(each, laboratory.bench.transport, laboratory.database):
                pass

    same, other = in_laboratory(file, tmp_path, story)[0].stored(Event, kind="rtpw_in_use")
    assert (same["level"], other["level"]) == ("info", "warning")
    assert "rs was then taken to be 25.000123 ohm" in other["message"]
