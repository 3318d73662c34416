import asyncio
import sqlite3
from types import SimpleNamespace

import pytest

from daqd.errors import InputError
from daqd.journal import Journal
from daqd.records import Checkpoint, Result
from daqd.store import retention, upkeep
from daqd.store.retention import Horizon, Retention
from harness import station
from stations import BRIDGE, HEAD, on_bridge, sprt
from storing import column, reading, rows, tamper, with_store

DAY_S = 86400


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(retention, "PAGE", 7)
    return tmp_path / "lab.db"


def with_samples(path, channel="tin"):
    query = "SELECT seq FROM readings WHERE channel = ? AND id IN (SELECT reading FROM samples) ORDER BY seq"
    return column(path, query, channel)


def keeping(tmp_path, more=""):
    parts = (HEAD, BRIDGE, sprt("tin"), on_bridge("tin"), '[store]\nkeep_samples = "1 d"', more)
    return station(tmp_path, *parts).station


def test_what_a_result_rests_on_is_kept_with_the_cycle_that_corrected_it(path):
    async def scenario(store, clock):
        for seq in range(1, 41):  # readings 3 and 20 are the cycles of those that follow them
            cycle = None if seq <= 3 or seq == 20 else 3 if seq < 20 else 20
            store.append(reading(clock, self_heating_seq=cycle))
            store.append(reading(clock, "zinc"))
            await clock.sleep(1)
        store.append(Result(0, "measurement", "tin:12-14,17 zinc:5", {}))
        await store.flush()
        before = rows(path, "SELECT * FROM readings")
        pruning = Retention(store)
        assert await pruning.prune(Horizon(clock.utc_us(29.5), 10**6), {}) == 2 * (24 + 29)
        assert await pruning.prune(Horizon(clock.utc_us(29.5), 10**6), {}) == 0
        assert rows(path, "SELECT * FROM readings") == before

    with_store(path, scenario)
    assert with_samples(path) == [3, 12, 13, 14, 17, 20, *range(31, 41)]
    assert with_samples(path, "zinc") == [5, *range(31, 41)]
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        tamper(path, "DELETE FROM samples")


def test_the_junction_of_a_cited_thermocouple_is_kept(path):
    async def scenario(store, clock):
        for _ in range(20):
            store.append(reading(clock, "junction"))
            store.append(reading(clock, junction_c=23.0))
            await clock.sleep(500)
        store.append(Result(0, "measurement", "tin:10", {}))
        await store.flush()
        await Retention(store).prune(Horizon(clock.utc_us(), 10**6), {})

    with_store(path, scenario)
    assert with_samples(path, "junction") == [9, 10, 11, 20]


def tend(path, settings, *, at_noon=lambda store, clock: None, plateau_from_s=None):
    """One reading an hour for three days, with the upkeep running. The first is made at half past."""

    async def scenario(store, clock):
        plateau = plateau_from_s and SimpleNamespace(start_s=plateau_from_s, ended=False)
        channel = SimpleNamespace(watch=SimpleNamespace(detector=SimpleNamespace(plateau=plateau)))
        lab = SimpleNamespace(journal=Journal(clock, store.append), clock=clock, channels={"tin": channel})
        async with asyncio.TaskGroup() as tasks:
            clearing = tasks.create_task(upkeep.clear_old_samples(store, lab, lambda: settings))
            await clock.sleep(1800)
            for hour in range(72):
                if hour == 12:
                    at_noon(store, clock)
                store.append(reading(clock))
                await clock.sleep(3600)
            clearing.cancel()

    with_store(path, scenario)
    return with_samples(path)[0]


def test_samples_go_once_they_are_older_than_asked_and_that_is_recorded(path, tmp_path):
    assert tend(path, keeping(tmp_path)) == 49
    assert column(path, "SELECT count(*) FROM events WHERE kind = 'samples_deleted'") == [48]


def test_nothing_goes_unless_it_is_asked_for(path, tmp_path):
    assert tend(path, station(tmp_path, HEAD, BRIDGE).station) == 1


def test_an_unfinished_sequence_holds_its_samples(path, tmp_path):
    def begin(store, clock):
        store.append(Checkpoint(0, 1, "begin", {}))

    assert tend(path, keeping(tmp_path), at_noon=begin) == 13


def test_a_plateau_that_has_not_ended_holds_its_samples(path, tmp_path):
    assert tend(path, keeping(tmp_path), plateau_from_s=12 * 3600) == 12


def test_what_the_archive_has_not_got_is_kept(path, tmp_path):
    settings = keeping(tmp_path, '[archive]\nurl = "postgresql://127.0.0.1/lab"')
    assert tend(path, settings, at_noon=lambda store, clock: store.move_cursor("archive", 5)) == 6


def test_a_clock_that_leaps_a_year_ahead_makes_nothing_old(path, tmp_path):
    def leap(store, clock):
        true_s = clock._wall_s
        clock._wall_s = lambda: true_s() + 365 * DAY_S

    assert tend(path, keeping(tmp_path), at_noon=leap) == 13


def test_a_slip_of_the_unit_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"store\.keep_samples: samples are kept for at least a day"):
        station(tmp_path, HEAD, BRIDGE, '[store]\nkeep_samples = "90 s"')
