"""How links fail, each on a real socket or pty where that is the point."""

import asyncio
import contextlib
import errno
import json
import os
import re
import socket
import threading

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from daqd.virtual_time import run_virtual
from daqd_drivers.capabilities import Excitation
from daqd_drivers.clock import Clock
from daqd_drivers.errors import Disconnected, Garbled, NoReading, Timeout
from daqd_drivers.isotech_microk import MicroK
from daqd_drivers.links import threaded
from daqd_drivers.links.address import Address
from daqd_drivers.links.layout import LayoutGuard
from daqd_drivers.links.line import ANY_NUMBER, Line
from daqd_drivers.links.link import MAX_REPLY_BYTES, Link
from daqd_drivers.settings import Settings, Wiring
from daqd_drivers.transcript import Transcript
from daqd_drivers.wire_log import open_wire_log, read_wire_log
from daqd_sim.faults import Fault
from daqd_sim.ports import serve_pty, serve_tcp
from harness import converse, simulate, simulate_on_ports, station
from stations import BRIDGE, HEAD, VOLTMETER, on_bridge, on_voltmeter, sprt

WORD = re.compile(r"\w+")


class Parrot:
    """Answers each line with itself, "slow" after a while, and "bye" by hanging up."""

    def attach(self, peer):
        self.peer = peer
        return True

    def detach(self, peer):
        pass

    def feed(self, data):
        if data == b"bye\n":
            self.peer.hang_up()
        else:
            asyncio.get_running_loop().call_later(0.3 * (data == b"slow\n"), self.peer.deliver, data)


@contextlib.asynccontextmanager
async def parrot(kind):
    async with contextlib.AsyncExitStack() as stack:
        if kind in ("serial", "ASRL"):
            path = stack.enter_context(serve_pty(Parrot()))
            yield path if kind == "serial" else f"ASRL{path}::INSTR"
        else:
            port = await stack.enter_async_context(serve_tcp(Parrot()))
            yield f"tcp://127.0.0.1:{port}" if kind == "tcp" else f"TCPIP::127.0.0.1::{port}::SOCKET"


@contextlib.asynccontextmanager
async def line_to(address, **wiring):
    wiring = Wiring(**{"timeout_s": 20} | wiring)
    link = Link(Address.parse(address).transport(wiring), Clock())
    try:
        await link.reopen()
        yield Line(link, wiring)
    finally:
        await link.close()


@pytest.mark.parametrize("kind", ["serial", "ASRL", "tcp", "SOCKET"])
def test_a_cancelled_query_does_not_give_its_reply_to_the_next(kind):
    async def main():
        async with parrot(kind) as address, line_to(address) as line:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(line.query("slow", WORD), 0.05)
            return (await line.query("next", WORD))[0]

    assert asyncio.run(main()) == "next"


@pytest.mark.parametrize("kind", ["tcp", "SOCKET"])
def test_a_peer_that_closes_is_noticed_at_once_and_not_by_a_time_out(kind):
    async def main():
        async with parrot(kind) as address, line_to(address, timeout_s=3600) as line:
            await line.query("bye", WORD)

    with pytest.raises(Disconnected, match="closed the connection"):
        asyncio.run(asyncio.wait_for(main(), 60))


@pytest.mark.parametrize("form", ["tcp://127.0.0.1:{}", "TCPIP::127.0.0.1::{}::SOCKET"])
def test_a_closed_port_fails_on_opening_and_says_so(form):
    async def main(port):
        async with line_to(form.format(port)):
            pass

    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(Disconnected, match="is it on, and is that its address"):
            asyncio.run(main(unheard.getsockname()[1]))


def test_a_visa_socket_has_no_delay_and_closing_one_leaves_another_open():
    from daqd_drivers.links.visa import VisaPort

    with socket.create_server(("127.0.0.1", 0)) as server:
        name = f"TCPIP::127.0.0.1::{server.getsockname()[1]}::SOCKET"
        first, second = (VisaPort(name, Wiring(), "@py", streams=True) for _ in range(2))
        assert second._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        first.close()
        second.write(b"still here\n")
        with server.accept()[0], server.accept()[0] as peer:
            assert peer.recv(99) == b"still here\n"
        second.close()


def test_a_serial_port_is_opened_by_one_owner_only():
    async def main():
        async with parrot("serial") as address, line_to(address), line_to(f"ASRL{address}::INSTR"):
            pass

    with pytest.raises(Disconnected, match="another program has it open"):
        asyncio.run(main())


@pytest.mark.parametrize(("number", "said"), [(errno.EACCES, "dialout"), (errno.ENOENT, "is it plugged in")])
def test_a_port_that_cannot_be_opened_is_explained(monkeypatch, number, said):
    def refuse(*arguments, **keys):
        raise serial.SerialException(number, os.strerror(number))

    async def main():
        async with line_to("/dev/ttyUSB7"):
            pass

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(Disconnected, match=said):
        asyncio.run(main())


def test_a_close_that_hangs_holds_up_nothing(monkeypatch):
    freed = threading.Event()

    class Stuck:
        def close(self):
            freed.wait()

        def read(self, timeout_s):
            return b"heard"

    async def main():
        transport = threaded.ThreadedTransport(Stuck)
        await transport.open()
        await transport.close()
        await transport.open()
        await transport.wait(0)
        await transport.close()
        return transport.received

    monkeypatch.setattr(threaded, "CLOSE_DEADLINE_S", 0.01)
    try:
        assert asyncio.run(main()) == b"heard"
    finally:
        freed.set()


def lab(tmp_path, instruments=BRIDGE, channel=on_bridge):
    sim = '[sim]\nnoise = 0\nfurnaces.bath = { drift = "10 mK/s", ripple = "0 K" }\n'
    sim += 'sensors.x = { in = "bath", lag = "0 s", self_heating = "0 K" }'
    return station(tmp_path, HEAD, instruments, sprt("x", "1 mA"), channel("x"), sim)


@pytest.mark.parametrize("late_s", [14, 16, 17.5, 19, 22, 40])
def test_a_reply_that_comes_after_its_time_out_never_puts_the_answers_one_behind(tmp_path, late_s):
    async def scenario(scene):
        await scene.clock.sleep(20.5)
        bridge = scene.emulator("bridge")
        scene.inject("bridge", Fault("late_reply", bridge.time_s + 0.1, late_s))
        await scene.clock.sleep(120)

    scene = simulate(lab(tmp_path), scenario)
    assert scene.readings()[-1].quality == "good"
    assert scene.events("instrument_lost")
    assert max(abs(scene.error_k(reading)) for reading in scene.readings(quality="good")) < 1e-5


def test_another_instrument_of_the_same_model_behind_the_same_name_is_refused(tmp_path):
    async def scenario(scene):
        await scene.clock.sleep(20)
        scene.inject("bridge", Fault("disconnect", 20, 10))
        scene.emulator("bridge").identity = scene.emulator("bridge").identity.replace("0001", "0002")
        await scene.clock.sleep(200)

    scene = simulate(lab(tmp_path), scenario)
    assert scene.readings()[-1].time_s < 25
    assert (
        scene.states("instrument/bridge")[-2]["trouble"]
        == "its serial number is SIM-0002, where SIM-0001 was expected"
    )


def test_an_adapter_that_returns_under_another_name_is_found_by_its_stable_path(tmp_path):
    stable = tmp_path / "by-id"

    async def main():
        with serve_pty(Parrot()) as second:
            with serve_pty(Parrot()) as first:
                stable.symlink_to(first)
                stack = contextlib.AsyncExitStack()
                line = await stack.enter_async_context(line_to(str(stable)))
            async with stack:
                with pytest.raises(Disconnected):
                    await line.query("gone", WORD)
                stable.unlink()
                stable.symlink_to(second)
                await line.reopen()
                return (await line.query("back", WORD))[0]

    assert asyncio.run(main()) == "back"


@pytest.mark.parametrize("instrument", ["dvm", "source"])
def test_an_instrument_that_wakes_with_its_defaults_between_two_readings_is_configured_again(
    tmp_path, instrument
):
    async def scenario(scene):
        scene.inject(instrument, Fault("power_cycle", 80))
        await scene.clock.sleep(400)

    scene = simulate(
        lab(tmp_path, VOLTMETER, lambda name: on_voltmeter(name, 'interval = "1 min"')), scenario
    )
    assert len(scene.readings(quality="good")) == 7
    assert max(abs(scene.error_k(reading)) for reading in scene.readings(quality="good")) < 1e-5


def test_the_served_station_asks_for_the_framing_that_a_pty_takes(tmp_path):
    async def scenario(scene):
        while not scene.readings():
            await scene.clock.sleep(1)

    scene = simulate_on_ports(lab(tmp_path, BRIDGE + 'framing = "7E1"'), scenario, tmp_path)
    assert scene.lab.station.instruments["bridge"].wiring.framing == "8N1"
    assert scene.readings()[0].quality == "good"


def asked(reply, **keys):
    async def main():
        link = Link(Transcript([(b"READ?\n", reply)] * 5), Clock())
        await link.reopen()
        return (await Line(link, Wiring()).measure("READ?", **keys)).value

    return run_virtual(main())


@pytest.mark.parametrize("reply", [b"1.5\r", b"1.5\n", b"\r\n\r\n1.5\r\n", b"\x11 +1.5E+00\x13\r\n"])
def test_any_line_end_and_blank_lines_are_accepted(reply):
    assert asked(reply) == 1.5


@pytest.mark.parametrize("reply", [b"9.9E37\n", b"+9.91E+37\n", b"-1E+38\n", b"1E999\n"])
def test_a_number_that_means_overload_is_no_reading(reply):
    with pytest.raises(NoReading, match="overload"):
        asked(reply)


@pytest.mark.parametrize(
    "reply", [b"nan\n", b"inf\n", b"1_0\n", b"1.5 k\xea\n", "1.5 kΩ\n".encode(), "١٥\n".encode(), b"1,5\n"]
)
def test_what_python_alone_would_take_for_a_number_is_garbled(reply):
    with pytest.raises(Garbled, match="not of the right form"):
        asked(reply)


def test_an_endless_reply_is_cut_off_and_an_unfinished_one_times_out():
    with pytest.raises(Garbled, match=f"more than {MAX_REPLY_BYTES} bytes"):
        asked(b"7" * 100_000)
    with pytest.raises(Timeout, match="no reply within 51 s"):
        asked(b"1.5", takes_s=48)


@given(st.floats(1, 9999), st.sampled_from(["{:.5f}", "{:+.8E}", "{:+09.3f}"]), st.data())
def test_a_number_that_has_lost_a_byte_is_not_accepted(value, form, data):
    guard, text = LayoutGuard(), form.format(value)
    assert [guard.accepts(text) for _ in range(3)] == [False, True, True]
    place = data.draw(st.integers(0, len(text) - 1))
    damaged = text[:place] + text[place + 1 :]
    assert not ANY_NUMBER.fullmatch(damaged) or float(damaged) == float(text) or not guard.accepts(damaged)


def test_a_value_that_falls_through_a_power_of_ten_is_believed_in_the_end():
    guard = LayoutGuard()
    texts = ["100.002", "100.001", "99.999", "99.998", "99.997", "99.996"]
    assert [guard.accepts(text) for text in texts] == [False, True, False, False, True, True]


def test_a_wire_log_replays_as_a_transcript(tmp_path):
    async def talk(bridge):
        await bridge.identify()
        return (await bridge.read_ratio(1, 3, 25, Excitation(1e-3, 70))).value

    async def scenario(scene):
        with open_wire_log(tmp_path / "wire.jsonl") as log:
            bridge = MicroK(Settings())
            link = Link(scene.bench.transport(setup), scene.clock, lambda *entry: log("bridge", *entry))
            bridge.line = Line(link, bridge.wiring)
            await link.reopen()
            scene.ratio = await talk(bridge)

    file = lab(tmp_path)
    setup = file.station.instruments["bridge"]

    def elsewhere(scene):  # the lab's own link leads nowhere, so that this test has the bridge to itself
        return lambda setup: Transcript([(b"*IDN?\r\n", b"")] * 9)

    live = simulate(file, scenario, transports=elsewhere).ratio
    assert converse(MicroK(Settings()), read_wire_log(tmp_path / "wire.jsonl", "bridge"), talk) == live
    assert json.loads((tmp_path / "wire.jsonl").read_text().splitlines()[1])["sent"] == "*IDN?\r\n"
