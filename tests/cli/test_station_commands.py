"""The station's commands as a user runs them, over real ptys and sockets."""

import contextlib
import json
import signal
import stat
import subprocess
import time
import tomllib

import pytest

from harness import DAQD, daqd, write_station
from stations import BRIDGE, HEAD, VOLTMETER, furnace, on_bridge, on_voltmeter, sequence, sprt

LAB = (
    HEAD
    + BRIDGE
    + VOLTMETER
    + furnace()
    + sprt("x", "1 mA")
    + sprt("y", "1 mA")
    + on_bridge("x")
    + on_voltmeter("y")
)
LAB += sequence(
    'step = "prompt", text = "Is the [bold]door[/] shut?"', 'step = "measure", channel = "x", count = 2'
)


@contextlib.contextmanager
def started(*arguments):
    with subprocess.Popen(
        [DAQD, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGTERM)
            process.wait(60)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The station file that `daqd sim` writes, while it serves."""
    path = write_station(
        tmp_path_factory.mktemp("a folder with a name that is too long for a socket " * 2), LAB
    )
    with started("sim", path, "--speed", 10) as simulator:
        yield path.with_name(simulator.stdout.readline().strip().rpartition("/")[2])
    assert simulator.returncode == 0


def addresses(served):
    return {
        name: table["address"] for name, table in tomllib.loads(served.read_text())["instruments"].items()
    }


def test_init_writes_a_valid_station_and_replaces_nothing(tmp_path):
    assert daqd("init", "--example", "cryostat", cwd=tmp_path).returncode == 0
    assert "station.toml is valid" in daqd("check", "station.toml", cwd=tmp_path).stdout
    again = daqd("init", cwd=tmp_path)
    assert (again.returncode, again.stderr) == (2, "station.toml: is there already; name another place\n")


def test_a_bad_file_is_status_2_and_a_list_of_mistakes(tmp_path):
    write_station(tmp_path, LAB.replace('current = "1 mA"\n\n', 'curent = "1 mA"\n\n'))
    done = daqd("check", "lab.toml", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.splitlines() == [
        f"lab.toml: channels.{name}.curent: did you mean current?" for name in "xy"
    ]


def test_check_connect_identifies_and_reads_everything_and_writes_no_set_point(served, tmp_path):
    done = daqd("check", served, "--connect", "--wire-log", tmp_path / "wire.jsonl")
    assert done.returncode == 0, done.stdout
    for said in (
        "ok      bridge: Isothermal",
        "MODEL 6221",
        "furnace: 25",
        "channel x: 28.08",
        "channel y: 28.08",
    ):
        assert said in done.stdout
    entries = [json.loads(line) for line in (tmp_path / "wire.jsonl").read_text().splitlines()]
    assert {entry["sent"] for entry in entries if entry["link"] == "furnace" and "sent" in entry} == {
        f"{command}\r" for command in ("*ver", "c", "sc", "t", "s")
    }


def test_check_connect_says_what_is_wrong(served, tmp_path):
    at = addresses(served)
    instruments = f"""
    [station]
    name = "wrong"
    [instruments]
    unplugged = {{ driver = "fluke-hart", address = "{tmp_path}/ttyUSB0" }}
    other = {{ driver = "keithley-2182a", address = "{at["source"]}" }}
    mute = {{ driver = "fluke-hart", address = "{at["bridge"]}", timeout = "0.2 s" }}
    gpib = {{ driver = "keithley-2182a", address = "GPIB0::7::INSTR", visa_library = "{tmp_path}/libvisa.so" }}
    """
    done = daqd("check", write_station(tmp_path, instruments), "--connect")
    assert (done.returncode, done.stderr.startswith("not working: unplugged, other, mute, gpib")) == (1, True)
    for said in (
        "is it plugged in?",
        "identifies as 'KEITHLEY INSTRUMENTS INC.,MODEL 6221",
        "baud rate",
        "cannot load the VISA",
    ):
        assert said in done.stdout


def test_scan_prints_tables_that_can_be_pasted(served):
    at = addresses(served)
    done = daqd("scan", at["bridge"], at["source"], at["dvm"])
    found = {
        table["address"]: table["driver"] for table in tomllib.loads(done.stdout)["instruments"].values()
    }
    assert found == {
        at["bridge"]: "isotech-microk",
        at["source"]: "keithley-6221",
        at["dvm"]: "keithley-2182a",
    }


def status_when(served, condition):
    deadline = time.monotonic() + 90
    while True:
        done = daqd("ctl", served, "status", "--json")
        if done.returncode == 0 and condition(status := json.loads(done.stdout)):
            return status
        assert time.monotonic() < deadline, done


def test_a_running_station_is_commanded_through_a_socket_that_only_its_owner_can_use(served):
    assert "the station is not running" in daqd("ctl", served, "status").stderr
    with started("run", served) as service:
        status_when(served, lambda status: status["channels"]["x"])
        assert stat.S_IMODE(served.with_name("lab.sim.db.sock").stat().st_mode) == 0o600
        assert (
            daqd("ctl", served, "setpoint", "furnace", "30", "°C").stdout == "furnace has confirmed 30 °C\n"
        )
        refused = daqd("ctl", served, "setpoint", "furnace", "-5C")
        assert (refused.returncode, "outside furnace's limits" in refused.stderr) == (1, True)
        assert daqd("ctl", served, "start", "s").returncode == 0
        assert "Is the [bold]door[/] shut?" in daqd("watch", served).stdout
        assert daqd("ctl", served, "answer").returncode == 0
        status = status_when(served, lambda status: status["sequence"]["state"] == "done")
        assert "another daqd service" in daqd("check", served, "--connect").stderr
    assert service.returncode == 0
    assert status["instruments"]["furnace"]["setpoint_c"] == 30
    assert not served.with_name("lab.sim.db.sock").exists()
