"""A figure stays with the thermometer, the run and the revision that it belongs to."""

import json
import shutil
from types import SimpleNamespace

import pytest

from daqd.calibration import stored
from daqd.calibration.points import Point
from daqd.errors import InputError
from daqd.simulation.bench import Bench
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.station_file import load_station
from daqd.store.database import open_for_reading
from daqd.store.revisions import revisions
from daqd.virtual_time import run_virtual
from harness import daqd, write_station
from recorded import Record
from stations import BRIDGE, HEAD, furnace, on_bridge, sequence, sprt

COMPARE = sequence(
    'step = "compare", bath = "furnace", reference = "ref", channels = ["unit"], passes = 2, '
    'setpoints = ["25 °C", "40 °C", "55 °C"], stability = { window = "3 min", slope = "50 mK/min" }'
)
AGAINST = 'rtpw_against = { resistor = "rs", value = "25.000098 ohm" }'


def customer(serial, more=""):
    return f'type = "cvd"\nr0 = "100 ohm"\nserial = "{serial}"\ncurrent = "1 mA"\n{more}\n'


def lab(folder, serial, true_ohm):
    return write_station(
        folder,
        HEAD + BRIDGE + furnace() + sprt("ref", "1 mA", AGAINST),
        f"[sensors.unit]\n{customer(serial)}",
        on_bridge("ref", 'interval = "1 min"\nstands_in = "furnace"'),
        on_bridge("unit", 'interval = "1 min"\nstands_in = "furnace"', 2),
        f'{COMPARE}\n[sim]\nsensors.unit.truth = {{ r0 = "{true_ohm} ohm" }}',
    )


async def calibrate(path, results=None):
    """With `results`, it is aborted once it has so many points."""
    file = load_station(path)
    async with rehearsing(file, Bench(file, virtual_clock()).transport, path.with_suffix(".db")) as service:
        heard = []
        service.journal.listeners.append(lambda record: record.topic == "result" and heard.append(record))
        service.sequencer.start("s")
        while service.sequencer.active and len(heard) != results:
            await service.lab.clock.sleep(10)
        if results:
            service.sequencer.abort("enough")


@pytest.fixture(scope="module")
def two_customers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slots")
    for serial, true_ohm in (("A", 100.02), ("B", 99.97)):
        run_virtual(calibrate(lab(folder, serial, true_ohm)))
    return folder


@pytest.fixture
def shared_slot(two_customers, tmp_path):
    return Record(shutil.copytree(two_customers, tmp_path / "copy"))


def fitted(record, *options):
    return json.loads(record("fit", "--sensor", "unit", "--json", *options))


def test_an_earlier_runs_fit_has_the_serial_number_that_was_measured(shared_slot):
    for run, serial, true_ohm in ((1, "A", 100.02), (2, "B", 99.97)):
        sensor = fitted(shared_slot, "--run", run)["sensor"]
        assert (sensor["serial"], float(sensor["r0"].split()[0])) == (
            serial,
            pytest.approx(true_ohm, abs=0.005),
        )


def test_a_corrected_file_is_not_applied_to_another_thermometer(shared_slot):
    (file := shared_slot.folder / "b.toml").write_text(customer("B", 'tolerance_class = "AA"'))
    with pytest.raises(InputError, match="unit has been A and B; say which with --run"):
        shared_slot.reprocess("--sensor", f"unit={file}")
    with pytest.raises(InputError, match="unit was A, but its corrected file is of B"):
        shared_slot.reprocess("--sensor", f"unit={file}", "--run", 1)

    shared_slot.reprocess("--sensor", f"unit={file}", "--run", 2)
    results = shared_slot.rows("--records", "results", "--revision", 1, "--run", 2)
    assert [each["within_tolerance"] for each in results] == [1] * 4  # 0.03 ohm is 0.08 K, and AA allows 0.14
    assert "Revision 1 (sensor unit from b.toml) is not applied" in " ".join(fitted(shared_slot)["notes"])
    assert fitted(shared_slot, "--revision", 1)["sensor"]["tolerance_class"] == "AA"


def test_a_mere_check_is_not_offered_in_place_of_a_correction(shared_slot):
    shared_slot.reprocess("--resistor", "rs=25.0002 ohm")
    assert "without revision 1" in daqd("reprocess", shared_slot.station).stderr
    heads = []
    for revision in (1, 2):
        shared_slot(
            "report",
            "--run",
            2,
            "--revision",
            revision,
            "--output",
            page := shared_slot.folder / f"{revision}.html",
        )
        heads.append(page.read_text())
    assert "A later revision" not in heads[0]
    assert "does not build on an earlier revision: 1" in heads[1]


def test_an_rtpw_from_before_the_resistor_drifted_is_not_rescaled(shared_slot):
    assert shared_slot.reprocess("--resistor", "rs=25.000123 ohm")["readings_changed"] == 0


def test_a_simulated_calibration_is_not_applied_to_real_readings(shared_slot, monkeypatch):
    monkeypatch.setattr("daqd.reprocess.revision.Log", lambda source: SimpleNamespace(simulated=False))
    shared_slot("fit", "--sensor", "unit", "--output", file := shared_slot.folder / "fitted.toml")
    with pytest.raises(InputError, match="is from the simulator, and these readings are real"):
        shared_slot.reprocess("--sensor", f"unit={file}", "--run", 2)
    with open_for_reading(shared_slot.database) as connection:
        assert not revisions(connection)


def test_a_fit_tells_of_a_run_that_was_broken_off(shared_slot):
    run_virtual(calibrate(shared_slot.station, results=2))
    notes = fitted(shared_slot, "--type", "polynomial", "--degree", 1)["notes"]
    assert "Run 3 is incomplete (aborted)" in " ".join(notes)


def test_points_with_two_values_of_one_resistor_are_refused():
    points = [
        Point("", 0.01, 25.5, resistor=("rs", 25.0)),
        Point("", 419.527, 65.5, resistor=("rs", 25.00005)),
    ]
    with pytest.raises(InputError, match=r"rs was taken to be 25\.0 ohm at some points and 25\.00005"):
        stored._require_one_value("lab.db", points)


@pytest.mark.parametrize("heading", ["u (mK)", "U k=2 (mK)", "uncertainty (k = 2) / mK"])
def test_a_table_keeps_its_simulated_mark_and_its_coverage_factor(tmp_path, heading):
    u_mk = 10 if "2" in heading else 5
    rows = (f"{t_c},{100 + 0.39 * t_c - 5.8e-5 * t_c**2},{u_mk},true" for t_c in (0, 50, 100))
    (file := tmp_path / "p.csv").write_text("\n".join([f"t (°C),R (ohm),{heading},simulated", *rows]))
    fit = json.loads(daqd("fit", file, "--type", "cvd", "--json").stdout)
    assert (fit["simulated"], [point["u_mk"] for point in fit["points"]]) == (True, pytest.approx([5] * 3))
