import csv
import json
import sys

import pytest

from daqd.cli.main import main

# Isotech's sample SPRT certificate: 48.342838 Ω is 231.927 °C, and 65.608169 Ω is 419.527 °C.
SENSORS = {
    "sprt.toml": 'type = "its90"\nrtpw = "25.544261 ohm"\n'
    "a7 = -2.982376094442697e-4\nb7 = -2.347216136920800e-5\nc7 = 5.058518332814592e-6\n",
    "k.toml": 'type = "thermocouple"\nkind = "K"\n',
    "pt100.toml": 'type = "cvd"\nr0 = "100 ohm"\n',
    "alpha.toml": 'type = "cvd"\nr0 = "100 ohm"\nalpha = 0.00385\ndelta = 1.5\n',
    "mixed.toml": 'type = "cvd"\nr0 = "100 ohm"\nalpha = 0.00385\nB = -5.775e-7\n',
    "half.toml": 'type = "its90"\nrtpw = "25.5 ohm"\na8 = -1e-4\n',
    "fluke.toml": 'type = "its90"\nrtpw = "25.507569 ohm"\na8 = -3.270e-4\nb8 = 0\n',
    "log.csv": "time;R (kΩ);t (°C)\n0;0,048342838;231,927\n1;OVLD;\n2;0,065608169;419,527\n",
}


@pytest.fixture
def convert(tmp_path, monkeypatch, capsys):
    for name, text in SENSORS.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)

    def convert(*arguments):
        monkeypatch.setattr(sys, "argv", ["daqd", "convert", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            main()
        out, err = capsys.readouterr()
        is_json = "--json" in arguments and out
        return exit_.value.code, json.loads(out, parse_constant=pytest.fail) if is_json else out, err

    return convert


def test_a_resistance_becomes_a_temperature(convert):
    assert convert("sprt.toml", "48.342838", "--json") == (
        0,
        [
            {
                "resistance_ohm": 48.342838,
                "w": pytest.approx(1.8925127, abs=1e-7),
                "t90_c": pytest.approx(231.927, abs=1e-9),
                "t90_k": pytest.approx(505.077, abs=1e-9),
                "flags": "",
            }
        ],
        "",
    )


@pytest.mark.parametrize(
    "value",
    [
        ["231.927C"],
        ["231.927 °C"],
        ["231.927", "degC"],
        ["505.077K"],
        ["449.4686F"],
        ["--reverse", "231.927"],
    ],
)
def test_a_temperature_becomes_a_resistance(convert, value):
    status, (result,), _ = convert("sprt.toml", *value, "--json")
    assert (status, result["resistance_ohm"]) == (0, pytest.approx(48.342838, abs=1e-9))


def test_thermocouples_take_millivolts_and_negative_numbers(convert):
    # NIST Monograph 175: type K gives −3.553631 mV at −100 °C.
    status, results, _ = convert("k.toml", "-3.553631", "--json", "-3553.631uV", "-3.553631e0", "-100C")
    assert status == 0
    assert [result["t90_c"] for result in results] == pytest.approx([-100] * 4, abs=2e-5)
    assert [result["voltage_v"] for result in results] == pytest.approx([-3.553631e-3] * 4, abs=1e-9)


@pytest.mark.parametrize(("sensor", "r_ohm"), [("pt100.toml", "138.5055"), ("alpha.toml", "138.5")])
def test_industrial_platinum_in_either_notation(convert, sensor, r_ohm):
    assert convert(sensor, r_ohm, "--json")[1][0]["t90_c"] == pytest.approx(100, abs=1e-9)


def test_plain_output_loses_no_digits(convert):
    header, row = convert("sprt.toml", "30")[1].splitlines()
    (result,) = convert("sprt.toml", "30", "--json")[1]
    assert float(row.split()[header.split().index("t90_c")]) == result["t90_c"]


def test_a_value_with_no_temperature_fails_the_run_but_not_the_others(convert):
    status, results, err = convert("sprt.toml", "24.5", "0", "nan", "1e999", "9.9e37", "--json")
    assert status == 1
    assert [result["flags"] for result in results] == ["extrapolated"] + ["out_of_range"] * 4
    assert ["t90_c" in result or "t90_k" in result for result in results] == [True] + [False] * 4
    assert "4 of 5" in err


def test_a_temperature_out_of_range_has_no_signal(convert):
    status, (result,), _ = convert("sprt.toml", "900C", "--json")
    assert (status, result["flags"], "resistance_ohm" in result) == (1, "out_of_range", False)


def test_every_row_of_a_file_gives_a_row(convert):
    status, out, err = convert("sprt.toml", "--file", "log.csv", "--column", "R")
    rows = list(csv.DictReader(out.splitlines()))
    assert [(row["line"], row["flags"]) for row in rows] == [("2", ""), ("3", "unreadable"), ("4", "")]
    assert [float(row["t90_c"]) for row in rows[::2]] == pytest.approx([231.927, 419.527], abs=1e-9)
    assert status == 1
    assert "line 3" in err


def test_a_column_of_temperatures_converts_in_reverse(convert):
    results = convert("sprt.toml", "--file", "log.csv", "--reverse", "--json")[1]
    assert results[2]["resistance_ohm"] == pytest.approx(65.608169, abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("sprt.toml", "give either"),
        ("sprt.toml 25 --file log.csv", "give either"),
        ("sprt.toml 25 --column 2", "need --file"),
        ("sprt.toml 25 --jsno", "no such option: --jsno"),
        ("sprt.toml 25,5", "has a comma"),
        ("sprt.toml twenty", "not a number"),
        ("sprt.toml 25mV", "gives a resistance"),
        ("sprt.toml 25 --unit mV", "--unit takes"),
        ("sprt.toml --file log.csv --column 3", "--reverse"),
        ("sprt.toml --file log.csv --column 4", "no column '4'"),
        ("k.toml --file log.csv --column 2", "is in kohm"),
        ("k.toml --file log.csv", "--column"),
        ("absent.toml 25", "absent.toml: no such file"),
        ("half.toml 25", "lacks b8"),
        ("mixed.toml 100", "not some of each"),
    ],
)
def test_a_mistake_is_named_and_gives_status_2(convert, arguments, cause):
    status, out, err = convert(*arguments.split())
    assert (status, out) == (2, "")
    assert cause in err


def test_a_fluke_1594a_agrees_on_its_own_log(convert, recordings):
    """Its probe's coefficients are not published; those here were fitted to within 0.02 mK."""
    path = recordings / "fluke1594a_bath_40C_settling.csv"
    status, results, _ = convert("fluke.toml", "--file", path, "--column", "7", "--json")
    shown_c = [float(row[1]) for row in csv.reader(path.read_text().splitlines())]
    assert status == 0
    assert [result["t90_c"] for result in results] == pytest.approx(shown_c, abs=2e-5)
