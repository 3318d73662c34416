import codecs

import pytest

from daqd.errors import InputError
from daqd.station_file import load_station
from harness import CONFIG, station, write_station
from stations import BRIDGE, FULL_CYCLE, HEAD, VOLTMETER, furnace, on_bridge, on_voltmeter, sequence, sprt

SOUND = HEAD + BRIDGE + VOLTMETER + furnace() + sprt("x") + on_bridge("x", FULL_CYCLE)


def mistakes(tmp_path, *parts):
    with pytest.raises(InputError) as caught:
        station(tmp_path, *parts)
    return [line.removeprefix(f"{tmp_path}/") for line in str(caught.value).splitlines()]


def test_every_mistake_is_listed_at_once_with_its_file_its_key_and_a_suggestion(tmp_path):
    (tmp_path / "y.toml").write_text('type = "its90"\nrtwp = "25 ohm"\n')
    text = SOUND.replace('current = "1 mA"', 'curent = "1 mA"').replace("input = 1", "input = 4")
    text = text.replace("keithley-6221", "keithley-6212").replace('max = "260 °C"', "max = 260")
    more = '[sensors.y]\nfile = "y.toml"\n[channels.y]\nsensor = "yy"\ninstrument = "bridge"\n[sequence]'
    assert mistakes(tmp_path, text, more) == [
        "lab.toml: sequence: did you mean sequences?",
        "lab.toml: instruments.source.driver: 'keithley-6212' is not known; did you mean keithley-6221?",
        'lab.toml: instruments.furnace.limits.max: write the temperature in quotes with its unit, as in "231.5 °C"',
        "y.toml: rtwp: did you mean rtpw?",
        "lab.toml: channels.x.curent: did you mean current?",
        "lab.toml: channels.x.input: 4 is not possible; bridge (isotech-microk) has 1, 2, 3, 10 to 19",
        "lab.toml: channels.y.sensor: there is no [sensors.yy]; did you mean y?",
    ]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('name = "lab"', 'name = "lab/#"', "station.name: 'lab/#' cannot be a name"),
        ("[channels.x]", '[channels."a+b"]', "cannot be a name"),
        ('name = "lab"', 'name = "lab"\ntime_scale = 10', "needs simulated = true"),
        ('"127.0.0.1:0"', '"0.0.0.0:1883"', "mqtt"),
        ("ASRL/dev/ttyUSB0::INSTR", "ttyUSB0", "is no address"),
        ("/dev/tty-furnace", "/dev/ttyUSB0", "is also bridge's"),
        ('"GPIB0::7::INSTR"', '"GPIB0::7::INSTR"\nnplc = 500', "dvm.nplc: must be less than or equal to 60"),
        ('"GPIB0::7::INSTR"', '"GPIB0::7::INSTR"\nnlpc = 5', "dvm.nlpc: did you mean nplc?"),
        ('safe = "25 °C"', 'safe = "5 °C"', "must lie between min and max"),
        ("input = 3", "input = 1", "is the sensor's own input"),
        ("input = 1", 'input = "1;*RST"', "is not possible"),
        ("input = 1", "input = true", "must be a number or a label"),
        ("factor = 2", "factor = 1", "self_heating.factor: must be greater than 1"),
        ("factor = 2", "factr = 2", "self_heating.factr: did you mean factor?"),
        ("factor = 2", "factor = 20", "cannot give 20 mA; the nearest factor is 10 (10 mA)"),
        ('current = "1 mA"', 'current = "1 A"', "cannot give 1000 mA; the nearest is 10 mA"),
        ('current = "0 mA"', "", "does not say at which current its calibration holds"),
        ("a8 =", 'max_current = "1.5 mA"\na8 =', "sends 2 mA through x, whose max_current is 1.5 mA"),
        ("a8 = -1.2e-4", "a8 = nan", "a8: must be a finite number"),
        ("a8 = -1.2e-4", 'a8 = "-1.2e-4"', "must be a bare number"),
        ('instrument = "bridge"', 'instrument = "furnace"', "measures neither resistance nor voltage"),
        ('instrument = "bridge"', 'instrument = "dvm"', "needs a current source"),
        (FULL_CYCLE, 'commutation = { pattern = "NRRN" }', "reverses by itself"),
        (FULL_CYCLE, 'plateau = { point = "Tn" }', "is not a fixed point"),
        (
            FULL_CYCLE,
            'plateau = { point = "Cd", depth = "18 cm" }',
            "effect of depth on the cadmium point is not known",
        ),
        (FULL_CYCLE, 'plateau = { point = "Sn", furnace = "dvm" }', "is no temperature controller"),
        ('rtpw = "25.544261 ohm"', "rtpw = “25.5 ohm”", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, said):
    assert old in SOUND
    assert said in "\n".join(mistakes(tmp_path, SOUND.replace(old, new)))


@pytest.mark.parametrize(
    ("driver", "old", "new", "said"),
    [
        ("isotech-millik", "", "", "cannot give 2 mA; the nearest factor is 1.414 (1.4142 mA)"),
        ("lakeshore-372", "", "", "the nearest factor is 3.16"),
        ("lakeshore-372", '"1 mA"', '"0.5 mA"', "cannot give 0.5 mA; the nearest is 0.316"),
        ("fluke-1595a", "", "", "daqd cannot set the current of bridge (fluke-1595a): "),
    ],
)
def test_a_current_that_the_instrument_cannot_give_is_refused_with_the_nearest(
    tmp_path, driver, old, new, said
):
    text = SOUND.replace("isotech-microk", driver).replace('reference = { resistor = "rs", input = 3 }', "")
    assert said in "\n".join(mistakes(tmp_path, text.replace(old, new)))


def test_a_source_must_respect_every_sensor_in_series_with_it(tmp_path):
    other = on_voltmeter("y", reference="").replace("input = 1", "input = 2")
    parts = (
        sprt("x"),
        sprt("y", "1 mA", 'max_current = "1 mA"'),
        on_voltmeter("x", FULL_CYCLE, reference=""),
        other,
    )
    assert mistakes(tmp_path, HEAD, VOLTMETER, *parts) == [
        "lab.toml: channels.x.self_heating: sends 2 mA through y, whose max_current is 1 mA"
    ]


def test_a_reading_that_cannot_be_referred_to_its_calibration_is_warned_of(tmp_path):
    (warning,) = station(tmp_path, SOUND.replace(FULL_CYCLE, "")).warnings
    assert "x's calibration holds at 0 mA, and readings at 1 mA cannot be referred to it" in warning


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    ],
)
def test_a_file_saved_by_notepad_reads_like_a_clean_one(tmp_path, save):
    clean = station(tmp_path, SOUND).station
    (tmp_path / "lab.toml").write_bytes(save(SOUND))
    assert (
        load_station(tmp_path / "lab.toml").station.instruments["furnace"].table
        == clean.instruments["furnace"].table
    )


@pytest.mark.parametrize(
    "text", ["", "a = " + "[" * 5000, "station = 5\nchannels = 5", "[sensors]\nx = 1", "# " * 10**6]
)
def test_nonsense_is_refused_and_never_crashes(tmp_path, text):
    with pytest.raises(InputError, match=r"lab\.toml"):
        load_station(write_station(tmp_path, text))


@pytest.mark.parametrize(
    ("step", "said"),
    [
        ('step = "set_point"', "steps[1].step: 'set_point' is not known; did you mean setpoint?"),
        (
            'step = "setpoint", instrument = "furnace", value = "261 °C"',
            "outside furnace's limits, 20 °C to 260 °C",
        ),
        (
            'step = "setpoint", instrument = "furnace", value = "50 °C", ramp = "9 K/min"',
            "above furnace's limit, 2 K/min",
        ),
        (
            'step = "setpoint", instrument = "furnace", value = "240 °C"',
            "x is not rated for the 240 °C of furnace",
        ),
        ('step = "setpoint", instrument = "bridge", value = "50 °C"', "is no temperature controller"),
        ('step = "wait_stable", channel = "x"', "steps[1].timeout: missing"),
        ('step = "wait_stable", channel = "x", timeout = "1 min"', "longer than the window"),
        ('step = "wait_plateau", channel = "x", timeout = "1 h"', "x is in no cell"),
        (
            'step = "fixed_point", point = "Zn", furnace = "furnace", channels = "x"',
            "to set furnace to 424.527 °C: ",
        ),
        (
            'step = "fixed_point", point = "Sn", furnace = "furnace", channels = "x"',
            "not rated for the 236.928 °C",
        ),
        (
            'step = "self_heating_check", channel = "x", currents = ["1 mA", "3 mA"]',
            "whose max_current is 2 mA",
        ),
        (
            'step = "repeat", over = ["50 °C", "270 °C"], '
            'steps = [{ step = "setpoint", instrument = "furnace", value = "{item}" }]',
            "steps[1].steps[1].value: 270 °C is outside",
        ),
        (
            'step = "repeat", times = 9999, steps = [{ step = "repeat", times = 9999, steps = [{ step = "hold" }] }]',
            "more than 20000 steps",
        ),
        (
            'step = "repeat_until", channel = "x", within = "1 mK", steps = [{ step = "hold", duration = "1 s" }]',
            "no step inside measures x",
        ),
    ],
)
def test_a_sequence_that_cannot_or_must_not_run_is_refused(tmp_path, step, said):
    text = SOUND.replace('safe = "25 °C"', 'safe = "25 °C", ramp = "2 K/min"')
    text = text.replace("a8 =", 'max_temperature = "235 °C"\nmax_current = "2 mA"\na8 =')
    assert said in "\n".join(mistakes(tmp_path, text, sequence(step, 'step = "measure", channel = "x"')))


def test_a_thermometer_that_stands_elsewhere_is_no_reason_to_refuse(tmp_path):
    steps = sequence(
        'step = "setpoint", instrument = "furnace", value = "240 °C"', 'step = "measure", channel = "x"'
    )
    text = SOUND.replace("a8 =", 'max_temperature = "50 °C"\na8 =') + 'stands_in = "elsewhere"\n'
    assert station(tmp_path, text, steps).warnings == []


@pytest.mark.parametrize("path", sorted(CONFIG.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_is_valid_with_no_warning(path):
    assert load_station(path).warnings == []


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('database =\u00a0"lab.db"', "an invisible no-break space"),
        ('\u200bdatabase = "lab.db"', "an invisible zero width space"),
        ("database = “lab.db”", "straight quotes"),
        ("```", "Remove the lines of ```"),
        ('name = "again"', "only once"),
        ("[station]", "only once"),
        ("time_scale = 1,5", "a decimal point, not a comma"),
        ('wire_log = "lab.db"', "station.wire_log: "),
    ],
)
def test_a_slip_of_typing_or_pasting_is_named(tmp_path, line, said):
    [mistake] = mistakes(tmp_path, SOUND.replace('name = "lab"', f'name = "lab"\n{line}'))
    assert said in mistake


def test_a_unit_garbled_by_a_code_page_says_how_to_save_the_file(tmp_path):
    [mistake] = mistakes(tmp_path, SOUND.replace("260 °C", "260 °C".encode("gbk").decode("cp1252")))
    assert mistake.endswith("save the file as UTF-8")
