"""A PostgreSQL of the tests' own, on loopback, which they may stop and start."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest
from psycopg.rows import dict_row

from mosquitto import DEADLINE_S, free_port, wait_for

PASSWORD = "tin-231.928"


class Postgres:
    def __init__(self):
        found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        self._programs = Path(found or pytest.skip("PostgreSQL is not installed")).resolve().parent
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        self._numbers, self._process = itertools.count(1), None
        self.port = free_port()

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="daqd-postgres-"))
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
        options = ["-U", "daqd", "-A", "password", "--pwfile=password", "-E", "UTF8", "--no-locale", "-N"]
        assert self._spawn("initdb", *options).wait(DEADLINE_S) == 0, (self._folder / "log").read_text()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def _spawn(self, program, *options):
        with (self._folder / "log").open("a") as log:
            command = [self._programs / program, "-D", "data", *options]
            return subprocess.Popen(command, cwd=self._folder, user=self._user, stdout=log, stderr=log)

    def start(self):
        self._process = self._spawn("postgres", "-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F")
        wait_for(self._answers)

    def stop(self):
        """As in a crash: nobody is waited for, and the next start has to recover."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait(DEADLINE_S)
            self._process = None

    def _answers(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        try:
            return self.ask("postgres", "SELECT 1")
        except psycopg.OperationalError:
            return False

    def new_database(self):
        name = f"archive{next(self._numbers)}"
        self.ask("postgres", f"CREATE DATABASE {name}")
        return name

    def url(self, database):
        return f"postgresql+psycopg://daqd@127.0.0.1:{self.port}/{database}"

    def ask(self, database, statement):
        url = self.url(database).replace("+psycopg", "")
        with psycopg.connect(url, password=PASSWORD, autocommit=True, row_factory=dict_row) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None
