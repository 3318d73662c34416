import asyncio

import pytest

from daqd.simulation.bench import Bench
from daqd.station_file import load_station
from daqd.virtual_time import run_virtual
from daqd_drivers import discovery
from daqd_drivers.clock import Clock
from daqd_drivers.driver import load, registered
from daqd_drivers.links.address import Address
from harness import CONFIG

STATIONS = [load_station(path) for path in sorted((CONFIG.parent / "tests/drivers/stations").glob("*.toml"))]
ON_THEIR_OWN = {
    setup.table.driver: file
    for file in STATIONS
    if (setup := file.station.instruments["dut"]).station_on_bus is None and setup.table.driver != "scpi"
}


@pytest.mark.parametrize("driver", ON_THEIR_OWN)
def test_it_is_found_by_identity_queries_alone_or_else_not_at_all(driver, monkeypatch):
    file, sent = ON_THEIR_OWN[driver], []
    setup = file.station.instruments["dut"]

    async def main():
        bench = Bench(file, Clock())
        feed = bench.wires["dut"].feed
        bench.wires["dut"].feed = lambda data: (sent.append(data.decode().strip()), feed(data))
        monkeypatch.setattr(Address, "transport", lambda *_: bench.transport(setup))
        await asyncio.sleep(1)
        return await discovery.identify(setup.address)

    found = run_virtual(main())
    assert (load(found.driver) if found else None) is (
        setup.driver_type if setup.driver_type.signature else None
    )
    assert set(sent) <= {"", *(load(name).signature.query for name in registered() if load(name).signature)}


def test_listing_visa_resources_does_not_search_the_network(monkeypatch):
    from pyvisa_py import tcpip

    searched = []
    for kind in (tcpip.TCPIPInstrSession, tcpip.TCPIPSocketSession):
        monkeypatch.setattr(kind, "list_resources", staticmethod(lambda: searched.append(1) or []))
    discovery.visa_resources("@py", network=False)
    assert searched == []


@pytest.mark.parametrize(
    ("identity", "names"),
    [
        ("Keysight Technologies,34461A,MY53215021,A.03", ["keysight-34401a", "keysight-3446xa"]),
        ("Keysight Technologies,34970A,MY53215291,13-2-2", ["keysight-34970a"]),
        ("FLUKE,1586A,9173001,1.04", []),
        ("FLUKE,1595A,9173001,1.04", ["fluke-1594a", "fluke-1595a"]),
    ],
)
def test_a_model_is_not_known_by_its_serial_number_or_its_maker_alone(identity, names):
    signatures = {name: load(name).signature for name in registered()}
    asked = {name: each for name, each in signatures.items() if each and each.query == "*IDN?"}
    assert [name for name, each in asked.items() if each.matches(identity)] == names
