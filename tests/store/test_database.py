import os
import subprocess

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import NullPool, create_engine

from daqd.errors import InputError, RunError
from daqd.store import database, schema
from daqd.store.backup import back_up
from harness import DAQD, daqd, write_station
from storing import column, log_ids, reading, rows, tamper, with_store


@pytest.fixture
def path(tmp_path):
    with_store(tmp_path / "lab.db", 300)
    return tmp_path / "lab.db"


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def spoil_a_page(path):
    (page,) = column(path, "SELECT rootpage FROM sqlite_master WHERE name = 'samples'")
    overwrite(path, (page - 1) * 4096, b"\xff" * 4096)


def test_the_migrations_build_what_a_new_database_has(path, tmp_path):
    with create_engine(f"sqlite:///{tmp_path}/migrated.db", poolclass=NullPool).begin() as connection:
        database._migrate(connection)
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    for question in (
        "SELECT sql FROM sqlite_master WHERE type = 'trigger' ORDER BY name",
        "SELECT name || ' ' || wr FROM pragma_table_list ORDER BY name",
        "SELECT version_num FROM alembic_version",
    ):
        assert column(path, question) == column(tmp_path / "migrated.db", question)
    assert ScriptDirectory.from_config(database.alembic_config()).get_current_head() == schema.REVISION


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda path: tamper(path, "UPDATE alembic_version SET version_num = '9999'"), "newer daqd"),
        (lambda path: tamper(path, "DELETE FROM alembic_version"), "damaged"),
        (lambda path: tamper(path, "DROP TABLE alembic_version"), "not one of daqd's"),
        (lambda path: path.write_bytes(path.read_bytes()[:-8192]), "damaged"),
        (lambda path: overwrite(path, 0, b"time,t90\n"), "not a database"),
        (spoil_a_page, "damaged"),
    ],
)
@pytest.mark.parametrize("checked_whole_bytes", [0, 10**9])
def test_a_newer_or_damaged_database_is_refused_untouched(
    path, monkeypatch, spoil, complaint, checked_whole_bytes
):
    monkeypatch.setattr(database, "CHECKED_WHOLE_BYTES", checked_whole_bytes)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=complaint):
        with_store(path, 1)
    assert path.read_bytes() == before


def test_a_database_too_large_to_check_whole_still_opens(path, monkeypatch):
    monkeypatch.setattr(database, "CHECKED_WHOLE_BYTES", 0)
    with_store(path, 1)
    assert len(log_ids(path)) == 301


def test_a_backup_beside_the_writer_has_all_that_is_committed_and_can_be_run_from(path):
    copy = path.with_name("copy.db")

    async def beside(store, clock):
        store.append(reading(clock))
        await store.flush()  # it is only in the write-ahead log, where copying the file would miss it
        assert back_up(path, copy) == 301
        store.append(reading(clock))

    with_store(path, beside)
    assert rows(copy, "SELECT * FROM readings") == rows(path, "SELECT * FROM readings WHERE id <= 301")
    assert rows(copy, "SELECT * FROM samples") == rows(path, "SELECT * FROM samples WHERE reading <= 301")
    with_store(copy, 1)
    assert column(copy, "SELECT max(seq) FROM readings") == [302]


def test_a_backup_replaces_nothing_and_leaves_nothing_when_it_fails(path, tmp_path):
    (folder := tmp_path / "backups").mkdir()
    with pytest.raises(InputError, match="exists already"):
        back_up(path, path)
    with pytest.raises(InputError, match="no such folder"):
        back_up(path, folder / "missing" / "copy.db")
    with pytest.raises(RunError, match="cannot be written"):
        back_up(path, folder / ("x" * 250))
    spoil_a_page(path)
    with pytest.raises(InputError, match=r"lab\.db: is damaged"):
        back_up(path, folder / "copy.db")
    assert not list(folder.iterdir())


def test_the_command_puts_a_dated_copy_in_a_folder(path, tmp_path):
    (folder := tmp_path / "my backups").mkdir()
    done = daqd("backup", write_station(tmp_path, '[station]\nname = "lab"'), folder)
    assert done.returncode == 0, done.stderr
    (copy,) = folder.glob("*")
    assert done.stdout == f"{copy}\n"
    assert copy.match("lab-????????T??????Z.db")
    assert log_ids(copy) == log_ids(path)


def test_it_is_read_in_a_folder_that_cannot_be_written(path, tmp_path):
    export = [DAQD, "export", write_station(tmp_path, '[station]\nname = "lab"')]
    as_a_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)
    tmp_path.chmod(0o555)
    done = subprocess.run([*as_a_user, *export], capture_output=True, text=True)
    tmp_path.chmod(0o755)
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 301), done.stderr


def test_a_reader_who_could_take_no_lock_is_told_of_a_change(path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(RunError, match="written to while"), database.open_for_reading(path):
        with_store(path, 1)


@pytest.mark.parametrize("opening", [database.open_for_reading, database.open_for_writing])
def test_a_folder_is_not_a_database(opening, tmp_path):
    with pytest.raises(InputError, match="is a folder"), opening(tmp_path):
        pass
