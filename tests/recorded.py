"""One station with every way of making a reading, run twice into one real database."""

import asyncio
import json

from typer.testing import CliRunner

from daqd.cli.main import app
from daqd.simulation.bench import Bench
from daqd.simulation.operator import SimulatedOperator
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.station_file import load_station
from daqd.virtual_time import run_virtual
from harness import write_station
from stations import BRIDGE, HEAD, furnace, on_bridge, sequence, sprt

OTHERS = """
[instruments.logger]
driver = "keysight-34970a"
address = "/dev/ttyUSB7"
nplc = 200

[resistors.other]
value = "100.0007 ohm"

[sensors]
ref = { file = "sensors/ref.toml" }
block = { type = "cvd", r0 = "100 ohm" }
tc = { type = "thermocouple", kind = "K", tolerance_class = "1" }
gauge = { type = "vapour-pressure", gas = "He-4" }
glass = { type = "liquid-in-glass", span = ["0 °C", "50 °C"], tolerance = "0.2 K" }

[channels]
block = { sensor = "block", instrument = "logger", input = 101, interval = "2 min", stands_in = "elsewhere" }
tc = { sensor = "tc", instrument = "logger", input = 102, junction = { channel = "block" }, interval = "3 min" }
gauge = { sensor = "gauge", instrument = "logger", input = 103, interval = "5 min", scaling = { gain = 2e4, offset = 10.0 } }
"""
STEPS = sequence(
    'step = "water_triple_point", channels = ["x"], use = true, depth = "25 cm", u_cell = "50 uK", count = 4',
    'step = "place", channel = "x", furnace = "furnace"',
    'step = "compare", bath = "furnace", reference = "ref", channels = ["x", "tc"], by_eye = ["glass"], '
    'setpoints = ["25 °C"], passes = 2, stability = { window = "3 min", slope = "50 mK/min" }',
    'step = "measure", channel = ["x", "ref", "tc"], count = 5, label = "=cmd|calc; +1"',
    'step = "self_heating_check", channel = "x", currents = ["1 mA", "2 mA"], passes = 1',
    'step = "complement_check", channel = "x", resistors = ["rs", "other"], count = 2',
)
HIDDEN = """
[sim]
resistors.rs.value = "25.0002 ohm"
resistors.other.value = "100.0007 ohm"
sensors.ref.truth = { a8 = -1.3e-4 }
sensors.block.truth = { r0 = "100.02 ohm" }
faults = [
  { kind = "open_sensor", instrument = "logger", sensor = "block", at = "50 s", duration = "3 min" },
  { kind = "garbled_bytes", instrument = "bridge", at = "100 s" },
]
"""


class Record:
    """A station's folder, and the commands on it."""

    def __init__(self, folder):
        self.folder, self.station, self.database = folder, folder / "lab.toml", folder / "lab.db"

    @classmethod
    def made(cls, folder, resistor="25.000123 ohm", a8="-1.2e-4", r0="100 ohm"):
        (folder / "sensors").mkdir()
        reference = sprt("ref", more='u_calibration = "1 mK"').partition("]")[2].replace("-1.2e-4", a8)
        (folder / "sensors/ref.toml").write_text(reference, encoding="utf-8")
        write_station(
            folder,
            HEAD.replace("25.000123 ohm", resistor) + 'u_value = "1 ppm"',
            BRIDGE + furnace() + OTHERS.replace('"100 ohm"', f'"{r0}"') + sprt("x"),
            on_bridge("x", 'interval = "5 min"\nself_heating = { settle = "30 s" }'),
            on_bridge("ref", 'interval = "2 min"\nself_heating = { settle = "30 s", every = "20 min" }', 2),
            STEPS + HIDDEN,
        )
        record = cls(folder)
        run_virtual(record._live())
        return record

    async def _live(self):
        file = load_station(self.station)
        bench = Bench(file, virtual_clock())
        async with rehearsing(file, bench.transport, self.database) as service:
            operator = asyncio.create_task(SimulatedOperator(file, bench).attend(service))
            service.sequencer.start("s")
            await service.sequencer.finished()
            assert service.sequencer.state == "done", service.sequencer.message
            operator.cancel()
        async with rehearsing(file, bench.transport, self.database) as service:
            await service.lab.clock.sleep(1200)

    def __call__(self, command, *options):
        """Standard output. A refusal comes as the exception that `daqd` would print."""
        arguments = [command, str(self.station), *map(str, options)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout_bytes.decode()

    def rows(self, *options):
        return [json.loads(line) for line in self("export", "--format", "jsonl", *options).split("\n")[:-1]]

    def reprocess(self, *options):
        return json.loads(self("reprocess", "--json", *options))
