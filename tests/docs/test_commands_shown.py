"""The manual's `daqd` commands, typed into a shell page by page, beside the files that they name."""

import asyncio
import os
import shutil
import signal
import subprocess
import tomllib
from pathlib import Path

import openpyxl
import pytest
import tomli_w

from daemon import Daemon, Laboratory
from daqd.cli.examples import EXAMPLES
from daqd.simulation.bench import Bench
from daqd.simulation.operator import SimulatedOperator
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.station_file import load_station
from daqd.virtual_time import run_virtual
from harness import DAQD
from manual import PAGES, blocks, daqd_commands

NEEDING_INSTRUMENTS = ("daqd run", "daqd ctl", "daqd watch", "daqd check")
SENSORS = {
    "sprt.toml": blocks("docs/sensors.md", "toml")[0],
    "germanium.toml": blocks("docs/sensors.md", "toml")[1]
    .replace('["8 K", "50 K"]', '["1.5 K", "50 K"]')
    .replace("30.0", "24.0"),
    "glass.toml": blocks("docs/sensors.md", "toml")[2],
    "type-k.toml": 'type = "thermocouple"\nkind = "K"',
    "pt100.toml": 'type = "cvd"\nr0 = "100 ohm"',
    "bridge.csv": "time,R\n0,48.342838\n1,48.342839\n",
}
CALIBRATION = """
[instruments.zinc]
driver = "fluke-hart"
address = "/dev/ttyUSB2"
limits = { min = "20 °C", max = "430 °C" }

[sequences]
water.steps = [{ step = "water_triple_point", channels = ["tin"] }]
all.steps = [
  { step = "fixed_point", point = "Zn", furnace = "zinc", channels = ["tin"], superheat = "8 K" },
  { step = "fixed_point", point = "Sn", furnace = "furnace", channels = ["tin"], superheat = "8 K" },
  { step = "water_triple_point", channels = ["tin"] },
]
"""


def typed(line, folder):
    environment = os.environ | {"PATH": f"{Path(DAQD).parent}:{os.environ['PATH']}"}
    ran = subprocess.run(
        line, shell=True, cwd=folder, env=environment, capture_output=True, text=True, timeout=200
    )
    assert ran.returncode == 0, f"{line}\n{ran.stderr}"
    return ran.stdout + ran.stderr


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """The manual's first station, after three sequences, of which the last is a whole calibration."""
    folder = tmp_path_factory.mktemp("calibrated")
    tables = tomllib.loads(blocks("docs/configuration.md", "toml")[0] + CALIBRATION)
    del tables["channels"]["tin"]["plateau"]
    for name in ("lab.toml", "station.toml"):
        (folder / name).write_text(tomli_w.dumps(tables), encoding="utf-8")
    file = load_station(folder / "lab.toml")

    async def nights():
        bench = Bench(file, virtual_clock())
        async with rehearsing(file, bench.transport, file.station.database) as service:
            operator = asyncio.create_task(SimulatedOperator(file, bench).attend(service))
            for name in ("water", "water", "all"):
                service.sequencer.start(name)
                await service.sequencer.finished()
            operator.cancel()

    run_virtual(nights())
    return folder


def furnish(page, folder, request):
    (folder / "sensors").mkdir()
    files = SENSORS if page == "docs/sensors.md" else {}
    if page in ("docs/calibration.md", "docs/data.md", "docs/operations.md"):
        shutil.copytree(request.getfixturevalue("calibrated"), folder, dirs_exist_ok=True)
    if page == "docs/calibration.md":
        files = {"points.csv": blocks(page, "")[1]}
        book = openpyxl.Workbook()
        for row in (("t90 (°C)", "R (ohm)"), (0, 100.0), (50, 119.3971), (100, 138.5055), (200, 175.856)):
            book.active.append(row)
        book.save(folder / "bath.xlsx")
    elif page == "docs/data.md":
        files = {"sensors/sprt1-new.toml": SENSORS["sprt.toml"].replace('"1 mA"', '"0 mA"')}
    elif page in ("docs/plateaus.md", "docs/reports.md"):
        shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
        curve_c = [*(233 - n / 20 for n in range(80)), *[231.928] * 300, *(231.9 - n / 20 for n in range(80))]
        log = "".join(f"{10 * n},{t_c + 1e-5 * (n * n % 7):.6f}\n" for n, t_c in enumerate(curve_c))
        files = dict.fromkeys(("freeze.csv", "bath.csv"), f"time_s,t_degC\n{log}")
    for name, content in files.items():
        (folder / name).write_text(content, encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if daqd_commands(page)])
def test_each_works_in_its_turn(page, tmp_path, request):
    furnish(page, tmp_path, request)
    for line in daqd_commands(page):
        line = line.replace("/etc/daqd/", "").replace("/mnt/backups", f"{len(list(tmp_path.iterdir()))}.db")
        if line.startswith("daqd scan"):  # it would talk to whatever is plugged into this computer
            assert "Usage" in typed(f"{line} --help", tmp_path)
        elif not line.startswith(NEEDING_INSTRUMENTS):
            typed(line, tmp_path)


def test_those_that_need_instruments_work_on_simulated_ones(tmp_path):
    tin = '[sequences.tin]\nsteps = [{ step = "prompt", text = "Ready?" }, { step = "hold", duration = "10 h" }]'
    lines = [line for page in PAGES for line in daqd_commands(page) if line.startswith(NEEDING_INSTRUMENTS)]

    def each(command):
        for line in dict.fromkeys(line for line in lines if line.startswith(command)):
            line = line.split("#")[0].split("&&")[0].replace("/etc/daqd/", "")
            yield line.replace("station.toml", "served.toml").replace("lab.toml", "served.toml")

    with Laboratory(tmp_path, tin) as laboratory:
        for line in each("daqd check"):
            typed(line, tmp_path)
        with Daemon(laboratory.path) as daemon:
            daemon.ready()
            laboratory.wait_for_readings(50)
            for line in each("daqd ctl"):
                typed(line, tmp_path)
            for line in each("daqd watch"):
                assert "tin" in typed(f"{line} --duration 0.3s", tmp_path)
            assert daemon.stop(signal.SIGTERM) == 0
        for line in each("daqd run"):
            assert "Usage" not in typed(f"{line} --duration 0.5s", tmp_path)


def test_the_demo_starts_on_real_ports_and_leaves_a_report_when_interrupted(tmp_path):
    """Its whole sequence is run in virtual time, with the other examples."""
    with subprocess.Popen(
        [DAQD, "demo", "--folder", tmp_path], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as demo:
        assert any("wait for a melt" in line for line in demo.stdout)
        demo.send_signal(signal.SIGINT)
        said = demo.communicate(timeout=100)[0]
    assert "Traceback" not in said
    assert "SIMULATED" in Path(said.partition("Report:")[2].split()[0]).read_text(encoding="utf-8")
