"""The installed command, a simulator on real ports, and a real Mosquitto."""

import json
import signal
import subprocess

from typer.testing import CliRunner

from daqd.cli.main import app
from harness import CONFIG, DAQD
from mosquitto import Subscriber


def exported(station, records):
    done = CliRunner().invoke(app, ["export", station, "--format", "jsonl", "--records", records])
    assert done.exit_code == 0, done.exception
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_a_subscriber_receives_exactly_what_the_store_holds(tmp_path, mosquitto):
    real = tmp_path / "room.toml"
    real.write_text(f'{(CONFIG / "logging.toml").read_text()}\n[mqtt]\nurl = "{mosquitto.url}"\n')
    simulator = [DAQD, "sim", real, "--speed", "200"]
    with subprocess.Popen(simulator, stdout=subprocess.PIPE, text=True) as sim:
        try:
            station = sim.stdout.readline().strip()
            with Subscriber(mosquitto.port) as heard, subprocess.Popen([DAQD, "run", station]) as run:
                try:
                    heard.wait_for(lambda: {("air", 3), ("oil", 3)} <= heard.readings().keys())
                finally:
                    run.send_signal(signal.SIGTERM)
                assert run.wait(60) == 0
                heard.wait_for(lambda: heard.payloads("status")[-1]["state"] == "offline")
        finally:
            sim.terminate()

    assert heard.payloads("reading/") == exported(station, "readings")
    assert heard.payloads("event") == exported(station, "events")
    assert [status["state"] for status in heard.payloads("status")] == ["online", "offline"]
