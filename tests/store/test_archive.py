import asyncio
import contextlib
import math
import shutil

import pytest

from daqd.archive import copier, follower
from daqd.clock import StationClock
from daqd.config.storage import ArchiveTable
from daqd.errors import InputError
from daqd.journal import Journal
from daqd.store.backup import back_up
from harness import station
from postgres import PASSWORD, Postgres
from soak import soak
from stations import BRIDGE, HEAD
from storing import assert_archived, column, opened, reading, with_store


@pytest.fixture(scope="module")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def archive(postgres, tmp_path, monkeypatch):
    monkeypatch.setattr(copier, "BATCH", 7)
    monkeypatch.setattr(follower, "POLL_S", 0.02)
    monkeypatch.setattr(follower, "LONGEST_RETRY_S", 0.05)
    monkeypatch.setattr(follower, "FAREWELL_S", 60)
    (tmp_path / "password").write_text(PASSWORD)
    return postgres.new_database()


@contextlib.asynccontextmanager
async def following(postgres, archive, path, **how):
    table = ArchiveTable.model_validate({"url": postgres.url(archive), "password": {"file": "password"}})
    async with opened(path, clock := StationClock(), **how) as store:
        journal = Journal(clock, store.append)
        async with follower.Follower(store, journal, table, path.parent).running():
            yield journal


async def record(postgres, archive, path, count, **how):
    async with following(postgres, archive, path, **how) as journal:
        for _ in range(count):
            journal.record(reading(journal.clock))
        journal.result("measurement", "tin:1-2", {"t90_c": 231.92800000000003, "label": "Ω'; --"})
        journal.state("sequence", {"state": "idle"})


async def until_told(journal, kind):
    async with asyncio.timeout(60):
        while not (found := [event for event in journal.recent_events if event.kind == kind]):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
    return found


def test_two_stations_that_start_at_once_each_get_all_their_history_in(postgres, archive, tmp_path):
    with_store(tmp_path / "one.db", 20, station="one", files={"one.toml": "# before there was an archive"})

    async def both():
        await asyncio.gather(
            record(postgres, archive, tmp_path / "one.db", 10, station="one"),
            record(postgres, archive, tmp_path / "two.db", 15, station="two", simulated=True),
        )

    asyncio.run(both())
    for name in ("one", "two"):
        assert_archived(postgres, archive, tmp_path / f"{name}.db", name)
    counts = "SELECT station, simulated, count(*) FROM daqd.readings GROUP BY 1, 2 ORDER BY 1"
    assert [tuple(row.values()) for row in postgres.ask(archive, counts)] == [
        ("one", False, 30),
        ("two", True, 15),
    ]
    first = """
        SELECT files, time FROM daqd.readings t JOIN daqd.runs r ON r.id = t.run
        JOIN daqd.configurations ON digest = configuration WHERE t.station = 'one' AND seq = 1"""
    (row,) = postgres.ask(archive, first)
    assert row["files"] == {"one.toml": "# before there was an archive"}
    assert row["time"].timestamp() == 946684800  # the virtual clock's start, 2000-01-01


def test_copying_again_changes_nothing_and_an_emptied_archive_fills_again(postgres, archive, tmp_path):
    path = tmp_path / "lab.db"
    for mishap in ("UPDATE daqd.runs SET position = 3", "DROP SCHEMA daqd CASCADE", "SELECT 1"):
        asyncio.run(record(postgres, archive, path, 10))
        assert_archived(postgres, archive, path)
        postgres.ask(archive, mishap)
    assert column(path, "SELECT position FROM cursors WHERE name = 'archive'") == [36]


@pytest.mark.parametrize(
    "mishap",
    [
        "TRUNCATE daqd.runs CASCADE",
        "DELETE FROM daqd.samples WHERE reading > 3; DELETE FROM daqd.readings WHERE id > 3; "
        "UPDATE daqd.runs SET position = 3",
    ],
)
def test_an_archive_that_is_emptied_or_restored_while_connected_is_filled_again(
    postgres, archive, tmp_path, mishap
):
    async def scenario():
        async with following(postgres, archive, tmp_path / "lab.db") as journal:
            for _ in range(10):
                journal.record(reading(journal.clock))
            while journal._append.__self__._cursors.get("archive") != 10:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            postgres.ask(archive, mishap)
            journal.record(reading(journal.clock))
            assert "emptied or restored" in (await until_told(journal, "archive_lost"))[0].message
            await until_told(journal, "archive_back")

    asyncio.run(scenario())
    assert_archived(postgres, archive, tmp_path / "lab.db")


def test_a_database_put_back_from_a_backup_loses_neither_history(postgres, archive, tmp_path):
    path = tmp_path / "lab.db"

    async def backed_up_midway():
        async with following(postgres, archive, path) as journal:
            for number in range(10):
                journal.record(reading(journal.clock))
                if number == 3:
                    while len(column(path, "SELECT id FROM readings")) < 4:  # noqa: ASYNC110
                        await asyncio.sleep(0.01)
                    back_up(path, tmp_path / "backup.db")

    asyncio.run(backed_up_midway())
    shutil.move(tmp_path / "backup.db", path)
    with_store(path, 9)  # by the time that it next sees the archive, it is ahead of it
    asyncio.run(record(postgres, archive, path, 0))
    seqs = [row["seq"] for row in postgres.ask(archive, "SELECT seq FROM daqd.readings ORDER BY run, id")]
    assert seqs == [*range(1, 11), *range(5, 14)]


def test_a_wrong_password_and_an_outage_are_each_told_once_and_caught_up(postgres, archive, tmp_path):
    (tmp_path / "password").write_text("mistaken")

    async def scenario():
        async with following(postgres, archive, tmp_path / "lab.db") as journal:
            journal.record(reading(journal.clock))
            await until_told(journal, "archive_lost")
            await asyncio.sleep(0.2)  # time for more attempts, none of which may be told
            (lost,) = await until_told(journal, "archive_lost")
            assert "password authentication failed" in lost.message
            assert "mistaken" not in lost.message
            (tmp_path / "password").write_text(PASSWORD)
            await until_told(journal, "archive_back")

            journal.recent_events.clear()
            await asyncio.to_thread(postgres.stop)
            journal.record(reading(journal.clock))
            await until_told(journal, "archive_lost")
            await asyncio.to_thread(postgres.start)
            await until_told(journal, "archive_back")

    asyncio.run(scenario())
    assert_archived(postgres, archive, tmp_path / "lab.db")


def test_what_postgresql_cannot_hold_does_not_stop_the_copy(postgres, archive, tmp_path):
    async def scenario():
        async with following(postgres, archive, tmp_path / "lab.db") as journal:
            journal.event("error", "garbled", "bridge", "it said \0")
            journal.state("odd", {"values": [math.nan]})

    asyncio.run(scenario())
    assert postgres.ask(archive, "SELECT message FROM daqd.events") == [{"message": "it said \ufffd"}]
    assert postgres.ask(archive, "SELECT content FROM daqd.states") == [{"content": {"values": [None]}}]


def test_an_archive_of_another_format_is_left_alone(postgres, archive, tmp_path):
    asyncio.run(record(postgres, archive, tmp_path / "lab.db", 2))
    postgres.ask(archive, "UPDATE daqd.format SET revision = '9999'")
    asyncio.run(record(postgres, archive, tmp_path / "lab.db", 2))
    assert postgres.ask(archive, "SELECT count(*) FROM daqd.readings") == [{"count": 2}]
    assert "format 9999" in column(tmp_path / "lab.db", "SELECT message FROM events")[0]


@pytest.mark.parametrize(
    "line",
    [
        'url = "postgresql+psycopg://daqd:hunter2@127.0.0.1/lab"',
        'url = "postgresql+psycopg://daqd:hunter2/x@127.0.0.1/lab"',
        'url = "postgresql+psycopg://daqd:12/hunter2@127.0.0.1/lab"',
        'url = "postgresql+psycopg://127.0.0.1/lab?password=hunter2"',
        'url = "postgresql+psycopg://127.0.0.1/lab&password=hunter2"',
        'url = "postgresql+psycopg://127.0.0.1/lab password=hunter2"',
        'url = "postgresql+psycopg://127.0.0.1/lab?sslmode=disable;password=hunter2"',
        'url = "postgresql+psycopg://127.0.0.1/lab?PWD=hunter2"',
        'url = ["postgresql+psycopg://daqd:hunter2@127.0.0.1/lab"]',
        'url = "postgresql+psycopg://127.0.0.1/lab?password_1=hunter2"',
        'url = "host=127.0.0.1 password=hunter2"',
        'url = "postgresql+psycopg://127.0.0.1/lab"\npassword = "hunter2"',
    ],
)
def test_a_password_in_the_station_file_is_refused_and_not_repeated(tmp_path, line):
    with pytest.raises(InputError, match=r"archive\.(url|password)") as refusal:
        station(tmp_path, HEAD, BRIDGE, f"[archive]\n{line}")
    assert "hunter2" not in str(refusal.value)


def test_a_simulated_copy_of_a_station_does_not_feed_its_archive(tmp_path):
    file = station(tmp_path, HEAD, BRIDGE, '[archive]\nurl = "postgresql://127.0.0.1/lab"')
    file.write_simulated(tmp_path / "sim.toml", {"bridge": "/dev/pts/9"}, 1.0)
    assert "archive" not in (tmp_path / "sim.toml").read_text()


def test_nothing_is_lost_to_kills_and_outages(postgres, tmp_path):
    done = soak(tmp_path, postgres, rounds=2, seed=1)
    assert done["readings"] > 5
    assert done["broker restarts"]
    assert done["archive outages"]


@pytest.mark.parametrize(
    "text",
    [
        '[[archive]]\nurl = "postgresql://daqd:hunter2@127.0.0.1/lab"',
        '[[mqtt]]\npassword = "hunter2"',
        '[mqtt]\nurl = "mqtts://127.0.0.1"\ncert_file = "a"\nkey_file = "-----BEGIN PRIVATE KEY-----hunter2"',
    ],
)
def test_nor_is_a_secret_in_the_wrong_shape_or_place(tmp_path, text):
    with pytest.raises(InputError) as refusal:
        station(tmp_path, HEAD, BRIDGE, text)
    assert "hunter2" not in str(refusal.value)
