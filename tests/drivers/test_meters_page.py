import re
from pathlib import Path

import pytest

from harness import simulate, station

PAGE = (Path(__file__).parents[2] / "docs/instruments/meters.md").read_text(encoding="utf-8")
EXAMPLES = dict(re.findall(r"^## (.+)\n\n```toml\n([^`]+)```", PAGE, re.MULTILINE))
LEFT_OUT = """
    station.name = "test"
    resistors.rs.value = "25 ohm"
    sensors.sprt = { type = "its90", rtpw = "25.5 ohm" }
    sensors.pt100 = { type = "cvd", r0 = "100 ohm" }
    sensors.couple = { type = "thermocouple", kind = "K" }
"""


@pytest.mark.parametrize("heading", EXAMPLES)
def test_each_example_gives_good_readings_on_every_channel(tmp_path, heading):
    async def one_reading_each(scene):
        while not all(map(scene.readings, scene.lab.channels)):
            await scene.clock.sleep(5)

    scene = simulate(station(tmp_path, LEFT_OUT, EXAMPLES[heading]), one_reading_each)
    assert {reading.quality for reading in scene.readings()} == {"good"}
    assert len(EXAMPLES) == PAGE.count("```toml")
