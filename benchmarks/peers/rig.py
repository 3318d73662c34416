"""Instruments, a Mosquitto broker and a subscriber, all on loopback, and one contender run among them."""

import contextlib
import json
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

WARM_UP_S = 2.0
FIRST_WITHIN_S = 60.0


class Instrument:
    """Answers each line after a delay. Every answer is another number, by which its time can be looked up."""

    def __init__(self, delay_s):
        self._delay_s, self.replied_s = delay_s, []
        self.server = socket.create_server(("127.0.0.1", 0))
        self.port = self.server.getsockname()[1]
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with contextlib.suppress(OSError), self.server.accept()[0] as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while connection.recv(100):
                if self._delay_s:
                    time.sleep(self._delay_s)
                reply = b"%.8f\n" % (110 + 1e-8 * len(self.replied_s))
                self.replied_s.append(time.time())
                connection.sendall(reply)

    def time_of(self, ohm):
        return self.replied_s[round((ohm - 110) * 1e8)]


@dataclass
class Outcome:
    asked_per_s: float
    """Counted at the instruments."""
    heard_per_s: float | None
    """Counted at the subscriber."""
    latencies_s: list[float]
    first_s: float
    """From starting the process to its first reading: at the subscriber if it publishes, else at the instrument."""
    memory_bytes: int
    bytes_per_reading: float | None


def station_file(broker, instruments, channels_each):
    text = f'[station]\nname = "bench"\n[mqtt]\nurl = "mqtt://127.0.0.1:{broker}"\n'
    for number, instrument in enumerate(instruments):
        inputs = list(range(1, channels_each + 1))
        text += f'[instruments.m{number}]\ndriver = "scpi"\naddress = "tcp://127.0.0.1:{instrument.port}"\n'
        text += f'query = "READ? {{input}}"\nunit = "ohm"\ninputs = {inputs}\n'
        for input in inputs:
            name = f"c{number}-{input}"
            text += f'[sensors.{name}]\ntype = "cvd"\nr0 = "100 ohm"\n'
            text += f'[channels.{name}]\nsensor = "{name}"\ninstrument = "m{number}"\ninput = {input}\nsettle = "0 s"\n'
    return text


@contextlib.contextmanager
def process(*command, output=subprocess.DEVNULL):
    with subprocess.Popen(list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL) as started:
        try:
            yield started
        finally:
            started.kill()


def wait_for(condition, what):
    deadline_s = time.time() + FIRST_WITHIN_S
    while not condition():
        if time.time() > deadline_s:
            sys.exit(f"{what} has not started")
        time.sleep(0.01)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def rate(times_s, from_s):
    times_s = [time_s for time_s in times_s if time_s >= from_s]
    return (len(times_s) - 1) / (times_s[-1] - times_s[0])


def bytes_per_reading(database):
    """By its pages, since the file lacks those that are still in the write-ahead log."""
    query = (
        "SELECT 1.0 * page_count * page_size / count(*) FROM readings, pragma_page_count, pragma_page_size"
    )
    with contextlib.closing(sqlite3.connect(database)) as connection:
        return connection.execute(query).fetchone()[0]


def run(contender, seconds, delay_s=0.0, instruments=1, channels_each=1):
    """The files go in the present folder, so that its disk is the one measured."""
    mosquitto = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if not mosquitto or not shutil.which("mosquitto_sub"):
        sys.exit("this needs Mosquitto and its clients: apt-get install mosquitto mosquitto-clients")
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="daqd-bench-", dir=".")))
        with socket.create_server(("127.0.0.1", 0)) as free:
            broker = free.getsockname()[1]
        settings = f"listener {broker} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\nmax_queued_messages 0\n"
        (folder / "mosquitto.conf").write_text(settings)
        stack.enter_context(process(mosquitto, "-c", folder / "mosquitto.conf"))
        wait_for(lambda: is_listening(broker), "Mosquitto")
        heard = stack.enter_context((folder / "heard.txt").open("w"))
        subscribe = f"mosquitto_sub -h 127.0.0.1 -p {broker} -q 1 --nodelay -t daqd/+/reading/# -F".split()
        stack.enter_context(process(*subscribe, "%U %p", output=heard))
        time.sleep(0.3)

        meters = [Instrument(delay_s) for _ in range(instruments)]
        for meter in meters:
            stack.enter_context(meter.server)
        if contender == "daqd":
            (folder / "bench.toml").write_text(station_file(broker, meters, channels_each))
            command = [Path(sys.executable).with_name("daqd"), "run", folder / "bench.toml"]
        else:
            script = Path(__file__).with_name("contenders.py")
            command = [sys.executable, script, contender, folder, broker, *(meter.port for meter in meters)]
        began_s = time.time()
        with process(*command) as running:
            # daqd takes each input's first reading twice, to learn how its numbers are written.
            wait_for(lambda: all(len(meter.replied_s) > 2 * channels_each for meter in meters), contender)
            from_s = time.time() + WARM_UP_S
            time.sleep(WARM_UP_S + seconds)
            memory_bytes = psutil.Process(running.pid).memory_info().rss

        lines = [line.split(" ", 1) for line in (folder / "heard.txt").read_text().split("\n")[:-1]]
        arrivals = [(float(time_s), json.loads(payload)) for time_s, payload in lines]
        assert all(payload.get("quality", "good") == "good" for _, payload in arrivals)
        by_meter = {}
        for time_s, payload in arrivals:
            by_meter.setdefault(payload.get("channel", "").partition("-")[0], []).append(time_s)
        timed = [each for each in arrivals if each[0] >= from_s and instruments == 1]
        return Outcome(
            sum(rate(meter.replied_s, from_s) for meter in meters),
            sum(rate(times_s, from_s) for times_s in by_meter.values()) or None,
            [time_s - meters[0].time_of(payload["resistance_ohm"]) for time_s, payload in timed],
            (arrivals[0][0] if arrivals else meters[0].replied_s[0]) - began_s,
            memory_bytes,
            bytes_per_reading(folder / "bench.db") if contender == "daqd" else None,
        )
