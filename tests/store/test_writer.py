import asyncio
import math
import sqlite3
import tracemalloc

import pytest

from daqd.errors import InputError, RunError
from daqd.metrology.leg import Sample
from daqd.records import Checkpoint, Event, Reading, Result
from daqd.store import writer
from daqd.store.database import open_for_reading
from daqd.store.log import Log
from storing import column, log_ids, opened, reading, rows, tamper, with_store


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab.db"


async def allow_pages(store, count):
    """Beyond these, SQLite fails exactly as it does on a full disk."""
    await store.write(lambda connection: connection.exec_driver_sql(f"PRAGMA max_page_count = {count}").all())


def test_seq_and_id_go_on_across_restarts_and_each_channel_has_its_own(path):
    async def three(store, clock):
        for channel in ("tin", "zinc", "tin"):
            store.append(reading(clock, channel))

    with_store(path, three)
    with_store(path, three)
    found = [tuple(row.values()) for row in rows(path, "SELECT id, run, channel, seq FROM readings")]
    assert sorted(found) == [
        *[(1, 1, "tin", 1), (2, 1, "zinc", 1), (3, 1, "tin", 2)],
        *[(4, 2, "tin", 3), (5, 2, "zinc", 2), (6, 2, "tin", 4)],
    ]


def test_a_second_writer_is_refused_even_by_another_name(path):
    async def second(store, clock):
        (alias := path.with_name("alias.db")).symlink_to(path)
        for name in (path, alias):
            with pytest.raises(RunError, match="another daqd service"):
                async with opened(name, clock):
                    pass

    with_store(path, second)
    assert column(path, "SELECT count(*) FROM runs") == [1]


@pytest.mark.parametrize("simulated", [False, True])
def test_simulated_and_real_are_never_mixed(path, simulated):
    with_store(path, 1, simulated=simulated)
    with pytest.raises(InputError, match="never mixed"):
        with_store(path, 1, simulated=not simulated)
    with pytest.raises(InputError, match="belongs to the station lab, not other"):
        with_store(path, 1, simulated=simulated, station="other")
    assert log_ids(path) == [1]


def test_a_reader_that_dawdles_neither_blocks_the_writer_nor_sees_it_move(path):
    async def beside(store, clock):
        store.append(reading(clock))
        await store.flush()
        with open_for_reading(path) as connection:
            with connection.begin():
                count = "SELECT count(*) FROM readings"
                assert connection.exec_driver_sql(count).scalar() == 1
                store.append(reading(clock))
                await store.flush()
                assert (store.committed, connection.exec_driver_sql(count).scalar()) == (2, 1)
            assert [entry.record.seq for entry in Log(connection).all(Reading)] == [1, 2]

    with_store(path, beside)


@pytest.mark.parametrize(
    "statement", ["UPDATE readings SET t90_c = 0", "DELETE FROM samples", "DELETE FROM runs"]
)
def test_the_record_is_append_only(path, statement):
    with_store(path, 1)
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        tamper(path, statement)


def test_a_record_belongs_to_the_run_in_which_it_was_made_however_late_it_is_written(path):
    async def reload(store, clock):
        store.append(reading(clock))
        await store.begin_run({"lab.toml": "changed"})
        store.append(reading(clock))

    with_store(path, reload)
    joined = "readings r JOIN runs ON runs.id = r.run JOIN configurations ON digest = configuration"
    files = column(path, f"SELECT files FROM {joined} ORDER BY seq")
    assert files == ['{"lab.toml": ""}', '{"lab.toml": "changed"}']


def test_a_record_that_cannot_be_stored_does_not_hold_up_the_others(path):
    async def poisoned(store, clock):
        store.append(reading(clock))
        store.append(Event(0, "info", "command", "ctl", "answer \udcff"))  # as a Latin-1 terminal gives
        store.append(Result(0, "odd", "", {"value": object()}))
        store.append(reading(clock, "zinc", samples=0))
        store.append(bad := reading(clock, "junction"))
        bad.samples.append(Sample(0.0, math.nan, 0, "sensor", 1, None))

    with_store(path, poisoned)
    assert column(path, "SELECT id FROM readings ORDER BY id") == [1, 4]
    assert column(path, "SELECT id FROM events WHERE kind = 'record_refused'") == [2, 3, 5]
    assert column(path, "SELECT DISTINCT reading FROM samples") == [1]


def test_a_full_disk_loses_nothing_that_fits_in_memory(path, monkeypatch):
    monkeypatch.setattr(writer, "BATCH", 70)

    async def fill(store, clock):
        await allow_pages(store, 1)
        for _ in range(500):
            store.append(reading(clock))
        await clock.sleep(60)
        assert "full" in store.failure
        assert store.stalled_s <= writer.RETRY_S
        await allow_pages(store, 10**6)
        await clock.sleep(writer.RETRY_S + 1)
        assert (store.failure, store.alarm) == (None, None)

    with_store(path, fill)
    assert column(path, "SELECT seq FROM readings ORDER BY id") == list(range(1, 501))
    failed, back = rows(path, "SELECT level, kind, message FROM events")
    assert (failed["level"], failed["kind"], back["kind"]) == ("alarm", "store_failed", "store_back")
    assert "0 records were lost" in back["message"]


def test_beyond_that_memory_stops_growing_losses_are_counted_and_results_are_still_kept(path, monkeypatch):
    monkeypatch.setattr(writer, "MAX_WAITING", 7000)  # room for 900 readings of weight 7, and a reserve
    monkeypatch.setattr(writer, "REMIND_EVERY_S", 20)

    async def overflow(store, clock):
        await allow_pages(store, 1)
        tracemalloc.start()
        sizes = []
        for _ in range(3):
            for _ in range(1000):
                store.append(reading(clock))
            sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        assert sizes[2] < 1.05 * sizes[0]
        store.append(Result(0, "measurement", "tin:1-9", {}))
        store.append(Checkpoint(0, 1, "1", {}))
        await clock.sleep(writer.REMIND_EVERY_S + 10)
        assert "2100 have been lost" in store.alarm.message
        await allow_pages(store, 10**6)
        await clock.sleep(writer.RETRY_S + 1)
        store.append(reading(clock))

    with_store(path, overflow)
    assert column(path, "SELECT seq FROM readings ORDER BY id") == list(range(1, 902))
    assert column(path, "SELECT count(*) FROM results UNION ALL SELECT count(*) FROM checkpoints") == [1, 1]
    (back,) = rows(path, "SELECT level, message FROM events WHERE kind = 'store_back'")
    assert back["level"] == "error"
    assert "2100 records were lost" in back["message"]


def test_stopping_on_a_full_disk_says_how_much_is_lost_and_leaves_the_database_usable(path):
    async def fill(store, clock):
        await allow_pages(store, 1)
        for _ in range(500):
            store.append(reading(clock))
        await asyncio.sleep(1)

    with_store(path, 2)
    with pytest.raises(RunError, match=r"full.*501 records were lost"):  # the alarm is one of them
        with_store(path, fill)
    with_store(path, 1)
    assert log_ids(path) == [1, 2, 3]
