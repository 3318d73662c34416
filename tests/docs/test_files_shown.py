"""Every TOML block is valid, the example driver works, and every link leads somewhere."""

import re
import tomllib

import pytest
import tomli_w

from daqd.config.sensors import load_sensor
from daqd.station_file import load_station
from daqd_drivers.settings import Settings
from harness import converse
from manual import PAGES, ROOT, blocks, text

BASE = blocks("docs/configuration.md", "toml")[0]
SENSOR = blocks("docs/sensors.md", "toml")[0]
RUN_ELSEWHERE = ("docs/instruments/bridges.md", "docs/instruments/meters.md")  # by tests/drivers
SHOWN = [
    pytest.param(block, id=f"{page} {number}")
    for page in PAGES
    for number, block in enumerate(blocks(page, "toml"), 1)
    if page not in RUN_ELSEWHERE and not block.startswith("[project")
]


@pytest.mark.parametrize("block", SHOWN)
def test_it_is_a_sensor_file_or_fits_into_the_first_station(block, tmp_path):
    path, tables = tmp_path / "shown.toml", tomllib.loads(block)
    if "type" in tables or "covariance" in tables:
        path.write_text(block if "type" in tables else SENSOR + block, encoding="utf-8")
        scale = load_sensor(path).scale
        middle_k = sum(scale.range_k) / 2
        assert scale.t90_k(scale.signal(middle_k)) == pytest.approx(middle_k)
        return
    whole = tomllib.loads(BASE)
    for number, instrument in enumerate(whole["instruments"].values()):
        instrument["address"] = f"/dev/ttyS{number}"
    for name, table in tables.items():
        whole[name] = whole.get(name, {}) | table
    path.write_text(tomli_w.dumps(whole), encoding="utf-8")
    assert set(load_station(path).station.instruments) == set(whole["instruments"])


def test_the_example_driver_reads():
    names = {}
    exec(blocks("docs/instruments.md", "python")[0], names)

    async def talk(driver):
        return (await driver.identify()).serial, (await driver.read_resistance(2, None)).value

    transcript = [(b"*IDN?\r\n", b"EXAMPLE,OHM-1,4711,1.0\r\n"), *[(b"READ? 2\r\n", b"100.012\r\n")] * 2]
    assert converse(names["Ohmmeter"](Settings()), transcript, talk) == ("4711", 100.012)


@pytest.mark.parametrize("page", PAGES)
def test_its_links_lead_somewhere(page):
    def leads(target):
        name, _, anchor = target.partition("#")
        path = (ROOT / page).parent / name if name else ROOT / page
        if not path.exists() or not anchor:
            return path.exists()
        headings = re.findall(r"^#+ (.+)", text(path), re.MULTILINE)
        return anchor in {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    assert [each for each in re.findall(r"\]\((?!http)([^) ]+)\)", text(page)) if not leads(each)] == []
