import pytest

from daqd.errors import InputError
from daqd_drivers.capabilities import Excitation
from daqd_drivers.errors import Garbled, NoReading, WrongInstrument
from daqd_drivers.scpi_meter import ScpiMeter, ScpiSettings
from daqd_sim.faults import Fault
from dialogue import connect, follow
from harness import simulate, station

ANY = Excitation(0.0, 400.0)
OHMS = 'query = "READ?"\nunit = "ohm"\n'


def talk(dialogue, action, **settings):
    return follow(ScpiMeter(ScpiSettings(**{"query": "READ?", "unit": "ohm"} | settings)), dialogue, action)


def lab(folder, meter, sensor='type = "cvd", r0 = "100 ohm"', channel=""):
    return station(
        folder,
        '[station]\nname = "test"\n[instruments.dmm]\ndriver = "scpi"\naddress = "tcp://127.0.0.1:5025"',
        meter,
        f"[sensors]\nprobe = {{ {sensor} }}",
        f'[channels.probe]\nsensor = "probe"\ninstrument = "dmm"\n{channel}',
        """
        [sim]
        noise = 0
        furnaces.bath = { temperature = "30 °C", drift = "10 mK/s", ripple = "0 K" }
        sensors.probe = { in = "bath", lag = "0 s", self_heating = "0 K", emf = "0 V", emf_drift = "0 V/s" }
        """,
    )


def cycles(*inputs):
    async def action(meter):
        await connect(meter)
        values = []
        for input in inputs:
            values.append((await meter.read_resistance(input, ANY)).value)
            await meter.verify()
        return values

    return action


def test_by_default_a_reading_is_one_exchange_and_nothing_else_is_asked():
    dialogue = "".join(f"READ? -> +1.0000000{n}E+02\n" for n in range(4))
    assert talk(dialogue, cycles(1, 1, 1)) == [100.000001, 100.000002, 100.000003]


def test_the_set_up_is_sent_once_and_the_selection_when_the_input_changes():
    dialogue = """
        CONF:FRES
        CLOS (@101)
        READ? -> +1.00000000E-01
        READ? -> +1.25000000E-01
        CLOS (@102)
        READ? -> +2.50000000E-01
    """
    settings = {"setup": "CONF:FRES", "select": "CLOS (@{input})", "inputs": [101, 102], "scale": 1000}
    assert talk(dialogue, cycles(101, 102), **settings) == [125, 250]


def test_an_identity_is_required_if_given_and_ends_each_cycle():
    identify, read = "ID? -> Acme,DMM 7,1234,1.0\n", "READ? -> +1.00000000E+02\n"
    dialogue = identify + read + identify + read + identify
    assert talk(dialogue, cycles(1), identity="ACME*dmm 7", identity_query="ID?") == [100]
    with pytest.raises(WrongInstrument, match="DMM 7"):
        talk(identify, connect, identity="DMM 8", identity_query="ID?")


def test_a_reply_pattern_picks_the_number_and_holds_it_to_its_unit():
    def read(reply):
        first = "READ? -> +6.97856784E-01OHM,+201938.582SECS,+1846490RDNG#\n"
        return talk(f"{first}READ? -> {reply}", cycles(1), reply="{value} OHM,*")

    assert read("+6.97856785E-01OHM,+201939.582SECS,+1846491RDNG#") == [0.697856785]
    with pytest.raises(Garbled):
        read("-1.25629986E-02VDC,+2319.404SECS,+10155RDNG#")
    with pytest.raises(NoReading, match="overload"):
        read("+9.9E37,+201975.327SECS,+1846855RDNG#")


def test_a_meter_may_be_allowed_to_drop_its_trailing_zeros():
    dialogue = "READ? -> 100.125\nREAD? -> 100.25\nREAD? -> 100.5"
    assert talk(dialogue, cycles(1, 1), fixed_width=False) == [100.25, 100.5]


def test_it_reads_as_fast_as_the_meter_can_and_a_stray_line_is_not_believed(tmp_path):
    async def scenario(scene):
        scene.inject("dmm", Fault("unasked_output", 30))
        await scene.clock.sleep(60)

    scene = simulate(lab(tmp_path, OHMS), scenario)
    good = scene.readings(quality="good")
    assert len(good) > 0.9 * (60 - 2 * 3) / 0.1  # two silences of one time-out each follow the fault
    assert [reading.flags for reading in scene.readings(quality="bad")] == ["garbled"]
    assert max(abs(scene.error_k(reading)) for reading in good) < 2e-6  # one behind would be 1 mK


def test_a_power_cycle_between_readings_does_no_harm(tmp_path):
    async def scenario(scene):
        scene.inject("dmm", Fault("power_cycle", 70))
        await scene.clock.sleep(200)

    scene = simulate(lab(tmp_path, OHMS + 'setup = ["CONF:FRES"]', channel='interval = "60 s"'), scenario)
    assert [abs(scene.error_k(reading)) < 2e-6 for reading in scene.readings()] == [True] * 4


@pytest.mark.parametrize(
    ("meter", "words"),
    [
        ('query = "READ?\\n*RST"\nunit = "ohm"', "query: must be one line of ASCII"),
        ('query = "READ?"\nunit = "K"', "unit: must be 'ohm' or 'V'"),
        ('query = "READ?"\nunit = "V"', 'write unit = "ohm"'),
        (OHMS + 'setup = ["*RST;*OPC?"]', "is a query"),
        (OHMS + "scale = 0", "scale cannot be 0"),
        (OHMS + 'reply = "(.*) OHM"', "reply needs {value} once"),
        (OHMS + "inputs = [1, 2]", "to tell them apart"),
        (OHMS + 'select = "CLOS {input}"', "list what may stand for"),
        (OHMS + 'select = "CLOS {channel}"', "{channel} in"),
        (OHMS + 'select = "CLOS {input}"\ninputs = ["1;*RST"]', "short label"),
        (
            OHMS
            + '[instruments.b]\ndriver = "scpi"\naddress = "tcp://127.0.0.1:5025"\nquery = "V?"\nunit = "V"',
            "is also",
        ),
    ],
)
def test_a_description_that_cannot_work_is_explained(tmp_path, meter, words):
    with pytest.raises(InputError) as refusal:
        lab(tmp_path, meter)
    assert words in str(refusal.value)


def test_ohms_will_not_do_for_a_thermocouple(tmp_path):
    with pytest.raises(InputError, match='write unit = "V"'):
        lab(tmp_path, OHMS, sensor='type = "thermocouple", kind = "K"')
