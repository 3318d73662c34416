"""Pieces of station files that the tests put together."""

HEAD = """
[station]
name = "lab"

[mqtt]
listen = "127.0.0.1:0"

[resistors.rs]
value = "25.000123 ohm"
"""

BRIDGE = """
[instruments.bridge]
driver = "isotech-microk"
address = "ASRL/dev/ttyUSB0::INSTR"
"""

VOLTMETER = """
[instruments.source]
driver = "keithley-6221"
address = "TCPIP::127.0.0.1::1394::SOCKET"

[instruments.dvm]
driver = "keithley-2182a"
address = "GPIB0::7::INSTR"
"""

FULL_CYCLE = 'self_heating = { factor = 2, settle = "60 s" }'


def furnace(
    more="", limits='min = "20 °C", max = "260 °C", safe = "25 °C"', driver="fluke-hart", name="furnace"
):
    return f"""
[instruments.{name}]
driver = "{driver}"
address = "/dev/tty-{name}"
limits = {{ {limits} }}
{more}
"""


def sprt(name, current="0 mA", more=""):
    return f"""
[sensors.{name}]
type = "its90"
rtpw = "25.544261 ohm"
current = "{current}"
a8 = -1.2e-4
b8 = -9.9e-6
{more}
"""


def on_bridge(name, more="", input=1):
    """A channel whose sensor has the same name."""
    return f"""
[channels.{name}]
sensor = "{name}"
instrument = "bridge"
input = {input}
reference = {{ resistor = "rs", input = 3 }}
current = "1 mA"
{more}
"""


def on_voltmeter(name, more="", reference='reference = { resistor = "rs", input = 2 }'):
    return f"""
[channels.{name}]
sensor = "{name}"
instrument = "dvm"
input = 1
source = "source"
{reference}
current = "1 mA"
{more}
"""


def sequence(*steps, name="s", more=""):
    return (
        f"[sequences.{name}]\n{more}\nsteps = [\n" + ",\n".join(f"{{ {step} }}" for step in steps) + "\n]\n"
    )
