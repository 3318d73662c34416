"""What a new user does first, and the slips that they make."""

import json

import pytest

from daqd.cli.init import init
from daqd.station_file import load_station
from harness import CONFIG, daqd


@pytest.fixture(scope="module")
def rehearsed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rehearsed")
    init(folder / "tin.toml", "tin-freeze")
    assert daqd("rehearse", "tin.toml", "--sequence", "tin", cwd=folder).returncode == 0
    return folder


@pytest.mark.parametrize("example", sorted(path.stem for path in CONFIG.glob("*.toml")))
def test_init_writes_every_file_that_an_example_needs_into_a_new_folder(example, tmp_path):
    init(tmp_path / "new", example)
    assert load_station(tmp_path / "new" / "station.toml").station.channels


def test_the_tin_example_states_every_component(rehearsed):
    said = daqd("report", "tin.toml", "--database=tin.rehearsal.db", "--run=last", "--json", cwd=rehearsed)
    results = json.loads(said.stdout)["results"]
    assert any("u_cell_k" in result for result in results)
    assert not any(result.get("u_not_stated") for result in results)


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("init tin-freeze", "write: daqd init --example tin-freeze"),
        ("init tin.toml/lab.toml", "tin.toml: is a file, not a folder"),
        ("check sensors/sprt2.toml", "is a sensor file, and this takes a station file"),
        ("convert tin.toml 25.5", "is a station file, and this takes a sensor file"),
        ("table tin.toml", "is a station file, and this takes a sensor file"),
        ("report tin.toml", "add --database tin.rehearsal.db"),
        ("export tin.toml", "add --database tin.rehearsal.db"),
        ("reprocess tin.toml", "add --database tin.rehearsal.db"),
        ("fit tin.toml --sensor sprt1", "add --database tin.rehearsal.db"),
        ("sim tin.toml --output . --duration 1s", "is a folder"),
        ("backup tin.toml unmounted/", "unmounted/: there is no such folder"),
        ("check tin.toml --wire-log tin.toml", "one of the station's own files"),
        ("check tin.toml --wire-log tin.db", "one of the station's own files"),
        ("check tin.toml --wire-log sensors/sprt2.toml", "one of the station's own files"),
    ],
)
def test_a_slip_is_named_and_leaves_no_file(command, said, rehearsed):
    before = set(rehearsed.iterdir())
    done = daqd(*command.split(), cwd=rehearsed)
    assert (done.returncode, done.stdout) == (2, "")
    assert said in done.stderr
    assert set(rehearsed.iterdir()) == before


def test_a_fit_is_not_written_to_a_folder(tmp_path):
    (tmp_path / "points.csv").write_text("t (C),R (ohm)\n0,100\n100,138.5\n200,175.86\n")
    done = daqd("fit", "points.csv", "--type", "cvd", "--output", ".", "--force", cwd=tmp_path)
    assert (done.returncode, "is a folder" in done.stderr) == (2, True)


def test_the_data_of_a_simulation_are_pointed_to(tmp_path):
    init(tmp_path / "lab.toml")
    (tmp_path / "lab.sim.toml").touch()
    assert "name lab.sim.toml as the station" in daqd("export", "lab.toml", cwd=tmp_path).stderr


def test_a_controller_that_is_not_there_is_named_once(tmp_path):
    furnace = f'[instruments.furnace]\ndriver = "fluke-hart"\naddress = "{tmp_path}/ttyUSB0"'
    (tmp_path / "lab.toml").write_text(f'[station]\nname = "lab"\n{furnace}')
    assert daqd("check", "lab.toml", "--connect", cwd=tmp_path).stderr == "not working: furnace\n"
