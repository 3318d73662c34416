"""What every command does about its surroundings."""

import os
import subprocess
from pathlib import Path

import pytest

from harness import CONFIG, DAQD, daqd


@pytest.mark.parametrize("step", ["100", "0.1"])
def test_a_full_disk_under_the_output_is_named(step):
    with Path("/dev/full").open("w") as full:
        command = [DAQD, "table", CONFIG / "sensors/sprt2.toml", "--step", step]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (1, "the output is incomplete: No space left on device\n")


def test_a_path_that_cannot_be_looked_at_is_named():
    done = daqd("export", CONFIG / "starter.toml", "--database", "x" * 300)
    assert (done.returncode, done.stderr) == (2, f"{'x' * 300}: File name too long\n")


def test_an_ascii_terminal_gets_its_answer():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([DAQD, "rescale", "100", "--from", "IPTS-68"], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_flags_are_shown_without_a_value():
    assert "bool" not in daqd("check", "--help").stdout
