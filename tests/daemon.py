"""`daqd run` as a real process, on simulated instruments that outlive it, with a socket in systemd's place."""

import asyncio
import contextlib
import os
import socket
import subprocess
import threading
import uuid

from daqd.control import local_socket
from daqd.simulation.bench import Bench
from daqd_drivers.clock import Clock
from harness import DAQD, station
from mosquitto import DEADLINE_S, wait_for
from stations import BRIDGE, furnace, on_bridge, sprt
from storing import column, rows

SPEED = 50
STATION = (
    '[station]\nname = "lab"\n[resistors.rs]\nvalue = "25.000123 ohm"',
    BRIDGE,
    furnace(),
    sprt("tin", "1 mA"),
    on_bridge("tin"),
    """
    [sequences.soak]
    steps = [
      { step = "setpoint", instrument = "furnace", value = "100 °C" },
      { step = "hold", duration = "10 h" },
    ]
    """,
)


class Laboratory:
    """`bench` holds the truth, and `path` is a station file that points at it."""

    def __init__(self, folder, *more):
        self._file = station(folder, *STATION, *more)
        self.path, self.database = folder / "served.toml", folder / "served.db"
        self._serving, self._done = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()))

    async def _serve(self):
        self.bench = Bench(self._file, Clock(SPEED))
        async with self.bench.serve() as addresses:
            self._file.write_simulated(self.path, addresses, SPEED)
            self._serving.set()
            await asyncio.to_thread(self._done.wait)

    def __enter__(self):
        self._thread.start()
        assert self._serving.wait(DEADLINE_S)
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()

    @property
    def setpoint_c(self):
        return self.bench.furnaces["furnace"].setpoint_c

    def add(self, text):
        self.path.write_text(f"{self.path.read_text()}\n{text}\n")

    def edit(self, old, new):
        text = self.path.read_text()
        assert old in text
        self.path.write_text(text.replace(old, new))

    def ask(self, command, **more):
        return local_socket.ask(local_socket.socket_path(self.database), {"command": command, **more})

    def events(self, kind):
        return rows(self.database, "SELECT * FROM events WHERE kind = ? ORDER BY id", kind)

    def readings(self):
        return column(self.database, "SELECT count(*) FROM readings WHERE quality = 'good'")[0]

    def wait_for_readings(self, more=3):
        enough = self.readings() + more
        wait_for(lambda: self.readings() >= enough)


class Daemon:
    def __init__(self, path, *options, program=(DAQD,), **environment):
        self._log = path.with_name(f"{uuid.uuid4().hex}.log")
        self._socket, self._notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM), []
        self._socket.bind(f"\0{self._log.stem}")
        self._socket.setblocking(False)
        with self._log.open("w") as log:
            stream = os.fstat(log.fileno())
            as_systemd = {
                "NOTIFY_SOCKET": f"@{self._log.stem}",
                "JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}",
            }
            self.process = subprocess.Popen(
                [*program, "run", path, *options], stderr=log, env=os.environ | as_systemd | environment
            )

    @property
    def log(self):
        return self._log.read_text()

    @property
    def notices(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                self._notices += self._socket.recv(4096).decode().splitlines()
        return self._notices

    def wait_for(self, condition):
        def look():
            assert self.process.poll() is None, self.log
            return self.notices and condition()  # reading them keeps the socket's short queue empty

        return wait_for(look)

    def ready(self, times=1):
        self.wait_for(lambda: self.notices.count("READY=1") >= times)
        return self

    def stop(self, signal):
        _ = self.notices  # read now, or a full queue would drop the one that says that it is stopping
        self.process.send_signal(signal)
        wait_for(lambda: (self.process.poll(), self.notices)[0] is not None)
        assert "Traceback" not in self.log, self.log
        return self.process.returncode

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._socket.close()
