"""`daqd fit`, `daqd table` and `daqd rescale`, and what `daqd convert` makes of the other kinds of sensor."""

import asyncio
import datetime
import json
import sys
import tomllib
from pathlib import Path

import pytest

from daqd.cli.main import main
from daqd.clock import StationClock
from daqd.config.sensors import load_sensor
from daqd.records import Result
from daqd.store.writer import open_store

# Isotech's sample SPRT certificate (2004).
ISOTECH = """t90 (°C),R (ohm)
0.01,25.544191
-50,20.410617
-38.8344,21.563901
29.7646,28.561074
231.927,48.342838
419.527,65.608169
660.32,86.217653
0.01,25.544261
"""
ISOTECH_COEFFICIENTS = {
    "a5": -2.796694757957740e-4,
    "b5": -3.199472366290438e-4,
    "a7": -2.982376094442697e-4,
    "b7": -2.347216136920800e-5,
    "c7": 5.058518332814592e-6,
}
STATION = """[station]
name = "lab"
[sensors.sprt]
type = "its90"
rtpw = "25 ohm"
serial = "S \\"1\\""
max_temperature = "450 °C"
"""
FILES = {
    "isotech.csv": ISOTECH,
    "station.toml": STATION,
    # IEC 60751's equation for an R0 of 100.05 Ω: 0.128 K high at 0 °C, and 0.239 K at 200 °C.
    "pt100.csv": "Ref temp (°C);R (Ω);u (mK);redundant\n0;100,05;2;\n100;138,57475275;4;\n"
    "200;175,943928;4;0\n50;119,4568235625;4;0\n150;157,41;4;1\n",
    "bare.csv": "T,R\n0,100.0\n100,138.5\n200,175.9\n",
    "hole.csv": "T (°C),R\n0,100.0\n100,\n200,175.9\n300,212.1\n",
    "total.csv": "point,T (°C),R\na,0,100.0\nb,100,138.5\nc,200,175.9\nTotal,300,414.4\n",
    "zeros.csv": "T (°C),R\n0,100.0\n50,119.4\0\n100,138.5\n200,175.9\n",
    "w.csv": "T (°C),W\n156.5985,1.6097\n",
    "misnamed.csv": "point,T (°C),R\nZn,231.928,47.3\nH2O,0.01,25.0\n",
    "k.toml": 'type = "thermocouple"\nkind = "K"\ndue = 2001-01-01\n',
    "pt100.toml": 'type = "cvd"\nr0 = "100 ohm"\n',
    "he.toml": 'type = "vapour-pressure"\ngas = "He-4"\n',
    "planck.toml": 'type = "planck"\nwavelength = "650 nm"\nreference = "Ag"\n',
    "glass.toml": 'type = "liquid-in-glass"\nspan = ["0 °C", "200 °C"]\n'
    'stem = { liquid = "mercury", immersed_to = "0 °C", temperature = "40 °C", calibrated_at = "40 °C" }\n',
}


@pytest.fixture
def daqd(tmp_path, monkeypatch, capsys):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)

    def daqd(command, *more):
        monkeypatch.setattr(sys, "argv", ["daqd", *command.split(), *more])
        with pytest.raises(SystemExit) as exit_:
            main()
        out, err = capsys.readouterr()
        is_json = "--json" in command and out
        return exit_.value.code, json.loads(out, parse_constant=pytest.fail) if is_json else out, err

    return daqd


def verdicts(document):
    return {each["test"]: each.get("passed") for each in document["verdicts"]}


def test_the_isotech_certificates_coefficients_follow_from_its_resistances(daqd):
    status, found, _ = daqd("fit isotech.csv --type its90 --json")
    assert status == 0
    assert found["sensor"] == {"type": "its90", "rtpw": "25.544261 ohm"} | {
        name: pytest.approx(value, rel=1e-9, abs=0) for name, value in ISOTECH_COEFFICIENTS.items()
    }
    assert [each["role"] for each in found["points"]] == ["unused", "check", *["fitted"] * 5, "water"]
    assert abs(found["points"][1]["residual_mk"]) < 0.01
    assert verdicts(found) == {"W(Ga) ≥ 1.11807": True, "W(Hg) ≤ 0.844235": True, "SPRT of the ITS-90": True}


def test_a_column_of_w_goes_with_a_given_rtpw(daqd):
    sensor = daqd("fit w.csv --type its90 --rtpw 25.5ohm --json")[1]["sensor"]
    assert (sensor["rtpw"], sensor["a10"]) == (
        "25.5 ohm",
        pytest.approx((1.6097 - 1.60980185) / 0.6097, abs=1e-8),
    )


def test_impure_platinum_fails_acceptance(daqd):
    Path("p.csv").write_text("T (K),R\n302.9146,111.6\n273.16,100.0\n")
    assert set(verdicts(daqd("fit p.csv --type its90 --json")[1]).values()) == {False}


def test_a_capsule_thermometer_fits_sub_range_1(daqd):
    """The inputs of PrecisionThermometryFramework's first sensor, several off their nominal points."""
    points = {
        13.80481313: 0.033714218784699455,
        17.01057985: 0.06245608822100083,
        20.26916436: 0.1083767945655871,
        24.57927591: 0.21798748,
        54.35162005: 2.282227087,
        83.8058: 5.363481133,
        234.3156: 20.95511153,
        273.16: 24.82283964,
    }
    Path("p.csv").write_text("T90_K,R_ohm\n" + "".join(f"{t},{r}\n" for t, r in points.items()))
    status, out, _ = daqd("fit p.csv --type its90 --subrange 1 --output new.toml")
    assert (status, "turns over at 13.7" in out) == (0, True)
    scale = load_sensor(Path("new.toml")).scale
    assert [scale.t90_k(r) for r in points.values()][:-1] == pytest.approx(list(points)[:-1], abs=1e-6)


def test_a_comparison_gives_coefficients_checks_and_the_class(daqd):
    _, found, _ = daqd("fit pt100.csv --type cvd --json --current 1mA --set due=2030-01-31 --set serial=007")
    sensor = found["sensor"]
    assert float(sensor["r0"].removesuffix(" ohm")) == pytest.approx(100.05, abs=1e-9)
    assert (sensor["A"], sensor["B"]) == pytest.approx((3.9083e-3, -5.775e-7), rel=1e-8, abs=0)
    assert (sensor["span"], sensor["due"], sensor["serial"]) == (["0.0 °C", "200.0 °C"], "2030-01-31", "007")
    assert found["points"][0]["u_mk"] == pytest.approx(2)
    # At 150 °C the curve has 157.40378756 Ω and 0.37369 Ω/K.
    assert found["points"][4]["residual_mk"] == pytest.approx(16.625, abs=0.005)
    assert list(verdicts(found).values()) == [False, True, True, True]


@pytest.mark.parametrize(
    ("options", "header", "rows"),
    [
        ("polynomial --degree 1", "t (°C),R", {0: 100.5, 100: 140.5}),
        ("thermocouple --kind k --degree 1", "t (°C),E (uV)", {660: 27450.5}),
        ("thermocouple --kind S --degree 1 --offset", "t (°C),emf (mV)", {660: 5.8581, 1100: 10.7602}),
        ("steinhart-hart", "t (°C),R (kohm)", {0: 32.65, 25: 10.0, 50: 3.603}),
        ("steinhart-hart --degree 2", "t (°C),R (kohm)", {0: 32.65, 25: 10.0, 50: 3.603}),
        ("beta", "t (°C),R (kohm)", {0: 32.65, 50: 3.603}),
        ("chebyshev --degree 2", "T (K),R", {1.4: 9000.5, 4.2: 900.5, 20: 90.5}),
        ("chebyshev --degree 2", "T (K),U (V)", {80: 1.02, 200: 0.78, 300: 0.56}),
        ("clement-quinnell", "T (K),R", {1.4: 20000.5, 4.2: 1000.5, 20: 160.5}),
        ("gas", "T (K),p (kPa)", {4.5: 4.51, 13.8033: 13.82, 24.5561: 24.58}),
        ("magnetic", "T (K),X", {1: 3.06, 2: 1.66, 4: 0.94, 8: 0.5725}),
        ("sakuma-hattori", "T (K),signal", {500: 1.5e-8, 700: 2.6e-6, 1200: 5.5e-4}),
        ("liquid-in-glass", "true (°C),reading (°C)", {0: 0.05, 100: 99.85}),
    ],
)
def test_a_written_file_converts_its_own_points(daqd, options, header, rows):
    Path("p.csv").write_text(header + "".join(f"\n{t},{s}" for t, s in rows.items()), encoding="utf-8")
    assert daqd(f"fit p.csv --output new.toml --type {options}")[0] == 0
    status, found, err = daqd("convert new.toml --file p.csv --column 2 --json")
    key = "t90_k" if "(K)" in header else "t90_c"
    assert [(each[key], each["flags"]) for each in found] == [(pytest.approx(t, abs=1e-6), "") for t in rows]
    assert (status, "new.toml" in err) == (0, False)


def test_what_is_printed_is_a_sensor_file_and_nothing_is_replaced_unasked(daqd):
    Path("a\nb.csv").write_text(ISOTECH, encoding="utf-8")
    _, out, _ = daqd("fit --type its90 --subrange 8 --set", 'serial=x"\n[y]', "a\nb.csv")
    assert tomllib.loads(out).keys() == {"type", "serial", "rtpw", "a8", "b8"}
    status, _, err = daqd("fit isotech.csv --type its90 --output pt100.toml")
    assert (status, "--force" in err, Path("pt100.toml").read_text()) == (2, True, FILES["pt100.toml"])
    assert daqd("fit isotech.csv --type its90 --output isotech.csv --force")[0] == 2
    assert daqd("fit isotech.csv --type its90 --output pt100.toml --force")[0] == 0
    assert load_sensor(Path("pt100.toml")).type == "its90"


def store(points, *, simulated=False):
    async def write():
        async with open_store(
            Path("lab.db"), StationClock(), station="lab", simulated=simulated, files={}
        ) as db:
            for each in points:
                content = {"sequence": "zinc", "sequence_run": 2, "sensor": "sprt", "current_a": 0.0} | each
                db.append(Result(1_750_000_000 * 10**6, "calibration_point", "", content))

    asyncio.run(write())


def water(rtpw_ohm):
    """Under 27 cm of water, 0.2 mK below the triple point, where dW/dT is 0.0039885 / K."""
    return {
        "point": "H2O",
        "reference_c": 0.0098,
        "resistance_ohm": rtpw_ohm * (1 - 2e-4 * 0.0039885 * 0.9998),
    }


def metal(symbol, t90_c, wr, rtpw_ohm):
    """A thermometer with a8 = −2e-4 and b8 = 0, whose W − 1 is (Wr − 1) / 1.0002."""
    return {"point": symbol, "reference_c": t90_c, "resistance_ohm": rtpw_ohm * (1 + (wr - 1) / 1.0002)}


SEQUENCE = [
    water(24.9) | {"sequence_run": 1},
    metal("Zn", 419.527, 2.6, 24.9) | {"sequence_run": 1},
    *map(water, (25.001, 25.0005)),
    metal("Zn", 419.527, 2.56891730, 25.0001),
    water(25.0001),
    water(100.0) | {"sensor": "other"},
    metal("In", 156.5985, 1.60980185 + 0.0038010 * 0.7e-3, 25.0) | {"redundant": 1},
    water(25.0),
    metal("Sn", 231.928, 1.89279768, 25.0),
]


def test_stored_points_take_the_water_point_that_follows_or_else_the_one_before(daqd):
    store(SEQUENCE)
    status, found, _ = daqd("fit station.toml --sensor sprt --output new.toml --json")
    sensor = load_sensor(Path("new.toml"))
    assert (status, sensor.rtpw) == (0, pytest.approx(25.0, abs=1e-9))
    assert (sensor.a8, sensor.b8) == pytest.approx((-2e-4, 0), abs=2e-8)
    assert (sensor.serial, sensor.max_temperature, sensor.current) == ('S "1"', 450, 0)
    assert (sensor.date, sensor.simulated) == (datetime.date(2025, 6, 15), False)
    roles = ["unused", "unused", "fitted", "water", "check", "water", "fitted"]
    assert [each["role"] for each in found["points"]] == roles
    assert found["points"][4]["residual_mk"] == pytest.approx(0.7, abs=0.005)
    assert "Rtpw moved by -1.003 mK" in found["notes"][0]
    assert "Across the first fitted point, Rtpw changed by -4.012 mK." in found["notes"]
    assert "Sn is missing" in daqd("fit station.toml --sensor sprt --run 1 --subrange 8")[2]
    assert "did you mean zinc" in daqd("fit station.toml --sensor sprt --sequence zink")[2]
    assert "measured at 0 mA" in daqd("fit station.toml --sensor sprt --current 1mA")[2]
    assert "resistances" in daqd("fit station.toml --sensor sprt --type thermocouple --kind S")[2]


def test_a_fit_says_which_of_its_points_were_flagged(daqd):
    store([*SEQUENCE[:-2], SEQUENCE[-2] | {"flags": "extrapolated"}, SEQUENCE[-1] | {"flags": "unsteady"}])
    notes = daqd("fit station.toml --sensor sprt --json")[1]["notes"]
    (note,) = (each for each in notes if "flagged" in each)
    assert ("flagged unsteady: record" in note, note.count("record")) == (True, 1)


def test_simulated_points_mark_the_report_the_file_and_its_later_use(daqd):
    store(SEQUENCE, simulated=True)
    _, out, _ = daqd(
        "fit station.toml --sensor sprt --database lab.db --output new.toml --set simulated=false"
    )
    assert out.startswith("SIMULATED")
    assert Path("new.toml").read_text(encoding="utf-8").startswith("# SIMULATED")
    assert "SIMULATED" in daqd("convert new.toml 30")[2]


def test_points_at_different_currents_are_refused(daqd):
    store([*SEQUENCE, water(25.0) | {"current_a": 1e-3}])
    assert "at 0 mA and 1 mA" in daqd("fit station.toml --sensor sprt")[2]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit isotech.csv", "--type"),
        ("fit isotech.csv --type curve", "cannot be fitted"),
        ("fit isotech.csv --type cvd --degree 3", "--degree means nothing"),
        ("fit isotech.csv --type cvd --set serail=1", "did you mean serial"),
        ("fit isotech.csv --type its90 --subrange 6", "Ag is missing"),
        ("fit isotech.csv --type its90 --subrange 12", "no sub-range 12"),
        ("fit isotech.csv --type its90 --subrange 7 --subrange 8", "keep one of them"),
        ("fit isotech.csv --type its90 --rtpw 25", "has no unit"),
        ("fit isotech.csv --type its90 --output no/new.toml", "cannot be written"),
        ("fit isotech.csv --type thermocouple --kind S", "no voltage"),
        ("fit bare.csv --type cvd", "--temperature-unit"),
        ("fit hole.csv --type cvd", "line 3"),
        ("fit total.csv --type cvd", "'Total' sums up"),
        ("fit zeros.csv --type cvd", "line 3: holds zero bytes"),
        ("fit w.csv --type its90", "--rtpw"),
        ("fit misnamed.csv --type its90", "is not the Zn point"),
        ("fit station.toml", "--sensor"),
        ("fit station.toml --sensor sprt", "no such database"),
        ("table pt100.toml --to 2000", "converts only from -210 °C to 900 °C"),
        ("table pt100.toml --step 0", "above zero"),
        ("table pt100.toml --step 1e-7", "limit of 1,000,000 rows"),
        ("table pt100.toml --from 5ohm", "must be a temperature"),
        ("convert pt100.toml 100 --junction 20", "for thermocouples"),
        ("convert k.toml 1 --junction 2000", "no emf"),
        ("rescale 20 --from IPTS-27", "choose from ITS-90"),
        ("rescale 20", "two different scales"),
    ],
)
def test_mistakes_are_explained(daqd, command, message):
    status, out, err = daqd(command)
    assert (status, out, message in err) == (2, "", True), err


def test_a_table_meets_iec_60751(daqd):
    _, rows, _ = daqd("table pt100.toml --from -100 --to 100C --step 100 --json")
    assert [row["t90_c"] for row in rows] == [-100, 0, 100]
    assert [row["resistance_ohm"] for row in rows] == pytest.approx([60.26, 100, 138.51], abs=0.005)
    assert rows[2]["sensitivity_ohm_per_k"] == pytest.approx(0.39083 - 2 * 100 * 5.775e-5)
    assert daqd("table pt100.toml")[1].splitlines()[1].split()[:3] == ["-200", "73.15", "18.52008"]
    assert [line.split(",")[1] for line in daqd("table he.toml --csv")[1].splitlines()[1:3]] == ["1.3", "1.4"]
    assert "overdue" in daqd("table k.toml")[2]


def test_a_junctions_emf_is_added_and_not_its_temperature(daqd):
    """NIST's type K has −3.553631 mV at −100 °C and 5.206093 mV at 127 °C."""
    _, found, err = daqd("convert k.toml -8.759724 -100C --junction 127 --json")
    assert found[0]["t90_c"] == pytest.approx(-100, abs=1e-4)
    assert found[1]["emf_mv"] == pytest.approx(-8.759724, abs=2e-6)
    assert "the calibration is overdue" in err


def test_other_signals_convert(daqd):
    assert daqd("convert he.toml 101.325kPa --json")[1][0]["t90_k"] == pytest.approx(4.22210, abs=1e-5)
    assert daqd("convert planck.toml 1 --json")[1][0]["t90_c"] == pytest.approx(961.78)
    assert daqd("convert glass.toml 100C --stem 30 --json")[1][0]["t90_c"] == pytest.approx(100.16)
    assert daqd("convert glass.toml 100.16 --stem 30 --reverse --json")[1][0]["reading_c"] == pytest.approx(
        100
    )


def test_rescale(daqd):
    status, found, err = daqd("rescale 419.58 -270 --from ipts68 --json")
    assert found[0]["to_c"] == pytest.approx(419.527, abs=1e-3)
    assert (status, found[1]["flags"], "to_k" in found[1], "13.8" in err) == (1, "out_of_range", False, True)
    assert "-2.24 mK" in daqd("rescale 20 K --from EPT-76")[1]


def test_a_long_file_keeps_its_rows_in_order_and_shows_progress_only_on_a_terminal(daqd, monkeypatch):
    monkeypatch.setattr("daqd.cli.progress.WORTH_SHOWING", 1000)
    Path("long.csv").write_text("R\n" + "100.0\n" * 50_000 + "OVLD\n138.5055\n")
    status, out, err = daqd("convert pt100.toml --file long.csv --column R")
    *_, gap, last = rows = out.splitlines()
    assert (status, len(rows), gap, "%" in err) == (1, 50_003, "50002,,,,unreadable", False)
    assert float(last.split(",")[2]) == pytest.approx(100)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "\rWriting 50,002 rows: 100%" in daqd("convert pt100.toml --file long.csv --column R")[2]


def test_a_mistyped_first_value_and_a_line_of_zero_bytes_are_reported(daqd):
    Path("typo.csv").write_text("1O0.5\n100.0\n138.5055\n")
    assert daqd("convert pt100.toml --file typo.csv --json")[1][0] == {"line": 1, "flags": "unreadable"}
    Path("cut.csv").write_text("s,R\n0,100.0\n1,10\0\0\0\08.5\n9,138.5055\n")
    _, found, err = daqd("convert pt100.toml --file cut.csv --column R --json")
    assert ([each["line"] for each in found], "(line 3) damaged" in err) == ([2, 4], True)
