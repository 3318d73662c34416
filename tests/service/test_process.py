"""`daqd run` as systemd and an operator meet it."""

import json
import os
import signal
import socket
import subprocess
import sys
import tomllib
from itertools import pairwise
from pathlib import Path

import pytest
import tomli_w

from daemon import SPEED, Daemon, Laboratory
from daqd.control import local_socket
from daqd_sim.faults import Fault
from harness import DAQD, daqd
from mosquitto import Mosquitto, Subscriber, program
from storing import column, log_ids, rows

EVENT_SCHEMA = Path(__file__).parents[2] / "schemas" / "event.schema.json"
INTERLOCK = '[interlocks.too_hot]\nchannel = "tin"\nmax = "60 °C"'


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as server:
        yield server


@pytest.fixture
def lab(tmp_path, broker):
    with Laboratory(tmp_path, f'[mqtt]\nurl = "{broker.url}"') as laboratory:
        yield laboratory


def test_sigterm_leaves_the_furnace_safe_and_the_sequence_to_go_on_and_ctrl_c_aborts_it(lab):
    with Daemon(lab.path, "--sequence", "soak", WATCHDOG_USEC="400000") as daemon:
        daemon.ready()
        assert lab.ask("status")["ok"]  # ready means ready
        daemon.wait_for(lambda: lab.setpoint_c == 100 and daemon.notices.count("WATCHDOG=1") >= 3)
        second = daqd("run", lab.path)
        assert (second.returncode, second.stderr.count("\n")) == (1, 1)
        assert "another daqd service" in second.stderr
        assert daemon.stop(signal.SIGTERM) == 0
        assert {"STOPPING=1", "STATUS=acquiring"} <= set(daemon.notices)
        assert daemon.log.startswith("<6>service: daqd ")
    assert lab.setpoint_c == 25
    assert not local_socket.socket_path(lab.database).exists()

    with Daemon(lab.path) as daemon:
        daemon.wait_for(lambda: lab.setpoint_c == 100)
        assert daemon.stop(signal.SIGINT) == 0
    assert lab.setpoint_c == 25
    story = "SELECT kind FROM events WHERE kind LIKE 'sequence_%' OR kind = 'stopped' ORDER BY id"
    assert column(lab.database, story) == [
        *("sequence_started", "sequence_stopped", "stopped"),
        *("sequence_resumed", "sequence_aborted", "stopped"),
    ]


def test_reloading(lab, broker):
    lab.edit("[instruments.furnace]\n", '[instruments.furnace]\npolicy = { stop = "safe" }\n')

    def reload():
        """What it then has to say."""
        asked = "SELECT message FROM events WHERE kind IN ('reloaded', 'reload_refused') ORDER BY id"
        told = len(column(lab.database, asked))
        daemon.process.send_signal(signal.SIGHUP)
        (message,) = daemon.wait_for(lambda: column(lab.database, asked)[told:])
        lab.wait_for_readings()
        return message

    with Daemon(lab.path) as daemon:
        daemon.ready()
        assert "has not changed" in reload()
        assert lab.ask("setpoint", instrument="furnace", value="80 °C")["ok"]

        good = lab.path.read_text()
        with socket.create_server(("127.0.0.1", 0)) as taken:
            for old, new, complaint in (
                ("25.000123 ohm", "25.000123 volts", "resistors.rs.value"),
                ('name = "lab"', 'name = "other"', "station.name has changed"),
                (f'url = "{broker.url}"', f'listen = "127.0.0.1:{taken.getsockname()[1]}"', "cannot listen"),
            ):
                lab.edit(old, new)
                assert complaint in reload()
                lab.path.write_text(good)

        lab.edit("25.000123 ohm", "25.100123 ohm")
        assert reload() == "reloaded"
        assert lab.setpoint_c == 80
        assert not lab.events("policy_confirmed")

        assert lab.ask("start", sequence="soak")["ok"]
        lab.add('[sequences.later]\nsteps = [{ step = "hold", duration = "1 s" }]')
        assert "not interrupted" in reload()
        good = lab.path.read_text()
        for old, new, complaint in (
            ("25.100123 ohm", "25.2 ohm", "[resistors] starts the station afresh, and soak is under way"),
            ("10 h", "11 h", "soak is under way, and has been changed"),
        ):
            lab.edit(old, new)
            assert complaint in reload()
            lab.path.write_text(good)
        assert (lab.ask("status")["status"]["sequence"]["state"], lab.setpoint_c) == ("running", 100)
        assert len(lab.events("step")) == 2  # neither was begun again
        assert lab.ask("abort")["ok"]
        daemon.wait_for(lambda: lab.setpoint_c == 25)
        assert lab.ask("start", sequence="later")["ok"]
        assert daemon.stop(signal.SIGTERM) == 0
        assert daemon.notices.count("READY=1") == daemon.notices.count("RELOADING=1") + 1 == 9

    # Each reading is its sample times the resistor in the configuration that its run points at.
    found = rows(
        lab.database,
        """SELECT seq, resistance_ohm / value AS reference_ohm, files FROM readings r
        JOIN samples ON reading = r.id JOIN runs ON runs.id = r.run JOIN configurations ON digest = configuration
        WHERE quality != 'bad' ORDER BY r.id""",
    )
    assert {f"{row['reference_ohm']:.6f}" for row in found} == {"25.000123", "25.100123"}
    assert all(f"{row['reference_ohm']:.6f} ohm" in row["files"] for row in found)
    assert "sequences.later" in found[-1]["files"]
    assert log_ids(lab.database) == list(range(1, len(log_ids(lab.database)) + 1))


def test_a_reload_keeps_an_interlock_tripped_and_never_abandons_a_hot_furnace(tmp_path):
    def reload(*changes):
        for old, new in changes:
            lab.edit(old, new)
        times = daemon.notices.count("READY=1")
        daemon.process.send_signal(signal.SIGHUP)
        daemon.ready(times + 1)

    (tmp_path / "secret").write_text("open sesame")
    mqtt = '[mqtt]\nlisten = "127.0.0.1:0"\nusername = "lab"\npassword = { file = "secret" }'
    with Laboratory(tmp_path, mqtt) as lab:
        lab.edit("[instruments.furnace]\n", '[instruments.furnace]\npolicy = { stop = "safe" }\n')
        with Daemon(lab.path) as daemon, socket.create_server(("127.0.0.1", 0)) as taken:
            daemon.ready()
            assert lab.ask("setpoint", instrument="furnace", value="80 °C")["ok"]
            (tmp_path / "secret").rename(tmp_path / "moved")
            reload(('"secret"', '"mislaid"'))
            assert (
                "mislaid cannot be read"
                in daemon.wait_for(lambda: lab.events("reload_refused"))[0]["message"]
            )
            assert not lab.events("stopped")

            # Neither the new file nor the old one can start its broker.
            reload(('"mislaid"', '"moved"'), ("127.0.0.1:0", f"127.0.0.1:{taken.getsockname()[1]}"))
            assert "going on without MQTT" in daemon.wait_for(lambda: lab.events("not_started"))[0]["message"]
            lab.wait_for_readings()
            assert lab.setpoint_c == 80

            lab.edit(f"127.0.0.1:{taken.getsockname()[1]}", "127.0.0.1:0")
            good = lab.path.read_text()
            lab.path.write_text(tomli_w.dumps(without_furnace(tomllib.loads(good))))
            reload()
            assert lab.setpoint_c == 25

            lab.path.write_text(good)
            lab.add('[interlocks.mute]\nchannel = "tin"\nsilent = "30 s"')
            lab.bench.wires["bridge"].emulator.rig.faults.append(Fault("open_sensor", 0, 1e9))
            reload()
            daemon.wait_for(lambda: lab.events("interlock_tripped"))
            reload(('"30 s"', '"10 h"'))
            assert "mute is tripped" in lab.ask("setpoint", instrument="furnace", value="80 °C")["message"]
            assert daemon.stop(signal.SIGTERM) == 0


def without_furnace(document):
    del document["instruments"]["furnace"], document["sequences"]
    document.pop("sim", None)
    return document


def test_if_a_reload_can_start_nothing_the_stop_policies_act_and_the_status_asks_for_a_restart(lab):
    lab.edit("[instruments.furnace]\n", '[instruments.furnace]\npolicy = { stop = "safe" }\n')
    with Daemon(lab.path) as daemon:
        daemon.ready()
        assert lab.ask("setpoint", instrument="furnace", value="80 °C")["ok"]
        (lock := Path(f"{lab.database}.lock")).unlink()
        lock.mkdir()
        lab.edit("25.000123 ohm", "25.100123 ohm")
        assert daemon.stop(signal.SIGHUP) == 1
        assert "could not be started again, even as it was" in daemon.log
    assert lab.setpoint_c == 25


STEPPING = """
import os, sys, time
true = time.time
time.time = lambda: true() + float(os.readlink(os.environ["OFFSET"]))
from daqd.cli.main import main
main()
"""


def test_the_clock_stepping_an_hour_either_way_is_an_event_and_disturbs_nothing(lab, tmp_path):
    def step_to(offset_s):
        (tmp_path / "next").symlink_to(str(offset_s))
        (tmp_path / "next").replace(tmp_path / "offset")

    step_to(0)
    lab.edit(f"time_scale = {SPEED}", "time_scale = 1")  # only then does UTC follow the computer's clock
    lab.add('[sequences.wait]\nsteps = [{ step = "hold", duration = "30 min" }]')
    launcher = (sys.executable, "-c", STEPPING)
    with Daemon(lab.path, "--sequence", "wait", program=launcher, OFFSET=tmp_path / "offset") as daemon:
        daemon.ready()
        lab.wait_for_readings(1)
        for count, offset_s in enumerate((3600, 0), 1):
            step_to(offset_s)
            daemon.wait_for(lambda: len(lab.events("clock_stepped")) == count)  # noqa: B023
            lab.wait_for_readings(2)
        assert lab.ask("status")["status"]["sequence"]["state"] == "running"
        assert daemon.stop(signal.SIGTERM) == 0
    steps_s = [float(event["message"].split(" by ")[1].split()[0]) for event in lab.events("clock_stepped")]
    assert steps_s == pytest.approx([3600, -3600], abs=0.02)
    readings = rows(lab.database, "SELECT * FROM readings ORDER BY seq")
    assert all(earlier["time_s"] < later["time_s"] for earlier, later in pairwise(readings))
    origins_s = [row["time_us"] / 1e6 - row["time_s"] for row in readings]
    leaps_h = [round((later - earlier) / 3600) for earlier, later in pairwise(origins_s)]
    assert [leap for leap in leaps_h if leap] == [1, -1]
    assert not lab.events("instrument_lost")


def test_on_a_full_disk_people_are_told_the_interlock_still_acts_and_nothing_is_lost(tmp_path, broker):
    (disk := tmp_path / "disk").mkdir()
    mount = [program("unshare"), "-rm", "sh", "-c", 'mount -t tmpfs -o size=8m none "$0" && exec "$@"', disk]
    if subprocess.run([*mount, "true"], capture_output=True).returncode:
        pytest.skip("a small file system cannot be mounted here")
    mqtt = f'[mqtt]\nurl = "{broker.url}"'
    with Laboratory(tmp_path, mqtt, INTERLOCK) as lab, Subscriber(broker.port) as heard:
        lab.edit('"served.db"', '"disk/served.db"')

        def told(kind):
            return [event for event in heard.payloads("event") if event["kind"] == kind]

        with Daemon(lab.path, program=(*mount, DAQD), WATCHDOG_USEC="400000") as daemon:
            daemon.ready().wait_for(lambda: told("disk_low") and heard.readings())
            inside = Path(f"/proc/{daemon.process.pid}/root{disk}")
            with (inside / "filler").open("wb", 0) as filler, pytest.raises(OSError, match="No space"):
                [os.write(filler.fileno(), bytes(4096)) for _ in range(4096)]
            (alarm,) = daemon.wait_for(lambda: told("store_failed"))
            assert (alarm["level"], "id" in alarm) == ("alarm", False)
            assert set(json.loads(EVENT_SCHEMA.read_text())["required"]) <= alarm.keys()
            assert "<2>store: cannot write" in daemon.log

            fed = daemon.notices.count("WATCHDOG=1")
            assert local_socket.ask(inside / "served.db.sock", {"command": "start", "sequence": "soak"})["ok"]
            daemon.wait_for(lambda: "too_hot: tin reads" in daemon.log and lab.setpoint_c == 25)
            assert daemon.notices.count("WATCHDOG=1") > fed
            assert "STATUS=cannot store: database or disk is full" in daemon.notices

            (inside / "filler").unlink()
            assert daemon.stop(signal.SIGTERM) == 0
        heard.wait_for(lambda: told("stopped"))
        assert "0 records were lost" in told("store_back")[0]["message"]
        assert told("interlock_tripped")
        seqs = sorted(seq for _, seq in heard.readings())
        assert seqs == list(range(1, len(seqs) + 1))
