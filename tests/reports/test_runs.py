"""Which runs there are, in a database that several starts of the service have written."""

import asyncio
import types

import numpy as np
import pytest

from daqd.clock import StationClock
from daqd.reports.page import page
from daqd.reports.trace import Trace
from daqd.service import Rehearsal, running
from daqd.simulation.bench import Bench
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.virtual_time import run_virtual
from harness import station
from reporting import Page, command, printed, reported, without_plots
from stations import BRIDGE, HEAD, on_bridge, sequence, sprt

MEASURE = 'step = "measure", channel = "温度", count = 10'
PARTS = (
    HEAD,
    BRIDGE,
    sprt('"温度"', "1 mA"),
    on_bridge("温度", 'interval = "10 s"').replace("channels.温度", 'channels."温度"'),
    sequence(MEASURE, 'step = "hold", duration = "5 min"', MEASURE, name="long", more='resume = "continue"'),
    sequence(
        'step = "wait_temperature", channel = "温度", above = "90 °C", timeout = "2 min"', name="doomed"
    ),
)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    file, database = station(folder, *PARTS), folder / "lab.db"
    seen = types.SimpleNamespace(path=file.station.path)

    async def story():
        bench = Bench(file, virtual_clock())

        def service(file=file):
            return rehearsing(file, bench.transport, database, linger_s=1e-3)

        async with service():
            await asyncio.sleep(600)
        async with service() as started:
            started.sequencer.start("long")
            await asyncio.sleep(120)
            seen.meanwhile = reported(seen.path, "--run", "last")
        seen.stopped = reported(seen.path)["runs"]
        await asyncio.sleep(60)
        async with service(station(folder, "# edited", *PARTS)) as started:
            started.sequencer.take_up()
            await started.sequencer.finished()
            started.sequencer.start("doomed")
            await started.sequencer.finished()
            started.sequencer.start("long")
            await asyncio.sleep(5)
        async with service() as started:
            started.sequencer.take_up(afresh=True)
            await asyncio.sleep(0.01)

    run_virtual(story())
    return seen


def test_sequences_and_logging_are_listed_with_their_outcomes(lab):
    runs = reported(lab.path)["runs"]
    assert [(run["run"], run.get("sequence"), run["state"], run["interruptions"]) for run in runs] == [
        ("log-1", None, "done", 0),
        ("1", "long", "done", 1),
        ("2", "doomed", "failed", 0),
        ("3", "long", "aborted", 0),
        ("log-4", None, "done", 0),
    ]
    assert runs[0]["duration_s"] == pytest.approx(600, abs=5)
    assert runs[0]["reading_count"] == pytest.approx(60, abs=1)
    listing = printed("report", lab.path)
    assert "SIMULATED" in listing
    assert "FAILED: step 1" in listing


def test_a_run_is_reported_while_it_goes_on_and_is_marked_unfinished(lab):
    assert (lab.meanwhile["run"]["state"], len(lab.meanwhile["results"])) == ("unfinished", 1)
    assert "This run is UNFINISHED" in without_plots(lab.meanwhile).text
    assert lab.stopped[-1]["state"] == "stopped"


def test_a_resumed_run_has_both_its_halves_and_both_configurations(lab):
    document = reported(lab.path, "--run", 1)
    assert [each["kind"] for each in document["results"]] == ["measurement"] * 2
    assert [each["start"] for each in document["starts"]] == [2, 3]
    assert ["# edited" in each["files"]["lab.toml"] for each in document["configurations"]] == [False, True]
    assert sum(document["channels"][0]["qualities"].values()) == document["run"]["reading_count"]
    header = without_plots(document).within["header"][0]
    assert "started again 1 time" in header
    assert "configuration changed" in header


def test_a_failed_run_says_why_and_names_instruments_that_answered_before_it(lab):
    shown = without_plots(reported(lab.path, "--run", 2))
    assert "This run FAILED. Reason: step 1" in shown.text
    assert "timed out after 2 min" in shown.text
    assert "microK" in shown.row("bridge", "isotech-microk")[2]


def test_plain_logging_is_reported_even_with_no_reading(lab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert printed("report", lab.path, "--run", "log-1").split() == [
        "lab-run-log-1-SIMULATED.html",
        "lab-run-log-1-SIMULATED.json",
    ]
    shown = Page((tmp_path / "lab-run-log-1-SIMULATED.html").read_text("utf-8"))
    assert shown.row("温度", "whole run, drift included")
    assert "温度" in shown.within["svg"][0]
    assert "No temperature was recorded" in Page(page(reported(lab.path, "--run", "log-4"))).text


def test_a_station_that_was_never_run_has_nothing_to_report(tmp_path):
    status, _, err = command("report", station(tmp_path, *PARTS).station.path)
    assert status == 2
    assert "has this station been run?" in err


def test_a_million_readings_become_a_few_hundred_points_and_keep_their_spike():
    trace = Trace(0.0, 1e6)
    for first in range(0, 1_000_000, 100_000):
        time_s = np.arange(first, first + 100_000.0)
        trace.add(time_s, np.select([time_s == 654_321, time_s == 7], [9.0, np.nan], 1.0))
    columns = trace.columns()
    assert (len(columns["mean"]), sum(columns["count"]), max(columns["greatest"])) == (500, 999_999, 9.0)


def test_analyze_draws_a_picture_and_refuses_other_names(tmp_path):
    log = tmp_path / "bath.csv"
    t_c = 25 + np.random.default_rng(1).normal(0, 1e-3, 300)
    log.write_text("time (s),t (°C)\n" + "".join(f"{n},{t:.5f}\n" for n, t in enumerate(t_c)), "utf-8")
    for name in ("plot.png", "plot.svg"):
        printed("analyze", log, "--plot", tmp_path / name)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    drawn = (tmp_path / "plot.svg").read_text("utf-8")
    assert "Stable at 2" in drawn
    assert "SIMULATED" not in drawn
    for name, words in ((log, "must end in .png"), (tmp_path / "none" / "plot.png", "cannot be written")):
        status, _, err = command("analyze", log, "--plot", name)
        assert status == 2
        assert words in err


def test_a_hurried_simulation_is_timed_by_the_station_s_clock(tmp_path):
    file = station(tmp_path, *PARTS)

    async def hurried():
        clock = StationClock(100, wall_s=asyncio.get_running_loop().time)
        rehearsal = Rehearsal(Bench(file, clock).transport, tmp_path / "lab.db", 1e-3)
        async with running(file, clock, rehearsal):
            await clock.sleep(600)

    run_virtual(hurried())
    assert reported(file.station.path)["runs"][0]["duration_s"] == pytest.approx(600, abs=30)
