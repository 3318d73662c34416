"""The page's server, as any HTTP client finds it."""

import contextlib
import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from daqd.errors import InputError
from daqd.records import Event, State, rfc3339
from daqd.simulation.bench import Bench
from daqd.simulation.rehearsal import rehearsing, virtual_clock
from daqd.store.overview import Overview
from daqd.virtual_time import run_virtual
from daqd.web import server
from daqd.web.notices import Notices
from daqd.web.pace import patience_s
from harness import station
from live_page import DEADLINE_S, STATION, reading, served, store_earlier, wait_until, web

LONG_AGO_US, SECOND = 1_600_000_000_000_000, 1_000_000
EVERYTHING = f"/history?channel=cell&start_us=0&end_us={10**16 - 1}&columns=10"


def plateau(start_s, duration_s, phase, kind):
    content = {"phase": phase, "plateau": kind, "start": rfc3339(LONG_AGO_US + start_s * SECOND)}
    return State(LONG_AGO_US, "plateau/cell", content | {"duration_s": duration_s})


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    readings = [reading(LONG_AGO_US + n * SECOND, 20.0 + n) for n in (0, 1, 2, 900, 901)]
    accounts = [(10, 60, "melt", "melt"), (8, 200, "heating", "melt"), (500, 300, "freeze", "freeze")]
    store_earlier(folder / "served.db", readings + [plateau(*each) for each in accounts])
    with served(folder, web(more='hosts = ["LabPC.example"]'), speed=1) as site:
        yield site


@pytest.mark.parametrize("host", ["localhost:9", "127.0.0.1", "[::1]:8790", "labpc.EXAMPLE:8790"])
def test_it_answers_to_its_own_names(site, host):
    assert site.request("/status", Host=host)[0] == 200


@pytest.mark.parametrize(
    "host", ["other.example", "localhost.other.example", "127.0.0.1.example", "192.0.2.1", "a@localhost", ""]
)
def test_a_foreign_host_header_is_refused(site, host):
    for path in ("/", "/status", EVERYTHING):
        status, body, _ = site.request(path, Host=host)
        assert status in (400, 403)
        assert b"cell" not in body


@pytest.mark.parametrize(
    ("method", "path", "expected"),
    [
        ("GET", "/", 200),
        ("POST", "/status", 405),
        ("DELETE", "/", 405),
        ("GET", "/../server.py", 404),
        ("GET", "/history?channel=none&start_us=0&end_us=1&columns=1", 404),
        ("GET", "/history?channel=cell", 400),
        ("GET", "/history?channel=cell&start_us=5&end_us=5&columns=1", 400),
        ("GET", "/history?channel=cell&start_us=nan&end_us=5&columns=1", 400),
        ("GET", "/history?channel=cell&start_us=0&end_us=5&columns=1000000", 400),
        ("GET", "/history?channel=cell&start_us=0&end_us=5&columns=10", 200),
    ],
)
def test_every_answer_has_its_status_and_the_policy(site, method, path, expected):
    status, _, headers = site.request(path, method)
    assert status == expected
    assert headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")


def test_history_has_earlier_runs_with_their_gaps_and_each_plateau_once(site):
    history = site.json(f"/history?channel=cell&start_us=0&end_us={LONG_AGO_US + 1000 * SECOND}&columns=2000")
    assert history["start_us"] == LONG_AGO_US
    assert history["good_mean_c"] == [20.0, 21.0, 22.0, 920.0, 921.0]
    assert history["joined"] == [False, True, True, False, True]
    assert history["plateaus"] == [
        {"kind": kind, "start_us": LONG_AGO_US + start * SECOND, "end_us": LONG_AGO_US + end * SECOND}
        for kind, start, end in (("melt", 8, 208), ("freeze", 500, 800))
    ]


def test_a_hurried_station_charts_only_its_present_run(tmp_path):
    store_earlier(tmp_path / "served.db", [reading(LONG_AGO_US, -99.0), plateau(0, 9, "melt", "melt")])
    with served(tmp_path, web()) as site:
        wait_until(lambda: "reading" in site.json("/status")["channels"][0])
        history = site.json(EVERYTHING)
    assert history["start_us"] > LONG_AGO_US
    assert history["plateaus"] == []


def wait_for_readings(site, count):
    def stored():
        with contextlib.closing(sqlite3.connect(site.service.store.path)) as database:
            return database.execute("SELECT count(*) FROM readings").fetchone()[0]

    wanted = stored() + count
    wait_until(lambda: stored() >= wanted)


def stall(stack, site):
    """Ask for 40 MB, far more than the sockets' buffers hold, and read none of it."""
    browser = stack.enter_context(socket.create_connection(("127.0.0.1", site.port), DEADLINE_S))
    requests = [f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n" for path in (EVERYTHING, "/uPlot.iife.js")]
    browser.sendall("".join(requests).encode() * 350)
    browser.recv(1, socket.MSG_PEEK)
    return browser


def test_stalled_browsers_hold_up_neither_acquisition_nor_the_log_nor_others_nor_stopping(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(server, "SEND_WITHIN_S", 3600)
    with contextlib.ExitStack() as browsers, served(tmp_path, web()) as site:
        for _ in range(3):
            stall(browsers, site)
        wait_for_readings(site, 30)
        assert site.json("/status")["channels"][0]["reading"]["seq"] >= 30
        with contextlib.closing(sqlite3.connect(site.service.store.path, timeout=1)) as database:
            wait_until(lambda: database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0)


def test_a_stalled_browser_is_cut_off(site, monkeypatch):
    monkeypatch.setattr(server, "SEND_WITHIN_S", 0.2)

    def is_closed():
        try:
            browser.send(b"\r\n")
        except ConnectionError:
            return True

    with contextlib.ExitStack() as stack:
        browser = stall(stack, site)
        assert wait_until(is_closed)


def test_a_chart_that_hangs_in_the_database_does_not_hold_up_acquisition(tmp_path, monkeypatch):
    begun, released, columns = threading.Event(), threading.Event(), Overview.columns

    def hang(*arguments):
        begun.set()
        released.wait(2 * DEADLINE_S)
        return columns(*arguments)

    monkeypatch.setattr(Overview, "columns", hang)
    with served(tmp_path, web()) as site, ThreadPoolExecutor(1) as browser:
        answer = browser.submit(site.json, EVERYTHING)
        try:
            assert begun.wait(DEADLINE_S)
            wait_for_readings(site, 10)
            assert not answer.done()
        finally:
            released.set()


def test_a_port_that_is_taken_costs_the_page_and_not_the_readings(tmp_path, site):
    with served(tmp_path, web(site.port)) as second:
        wait_for_readings(second, 2)
        (event,) = second.call(lambda: [e for e in second.service.journal.recent_events if e.source == "web"])
    assert second.url is None
    assert event.level == "error"
    assert f"cannot listen on 127.0.0.1:{site.port}" in event.message


def test_a_rehearsal_serves_no_page(tmp_path):
    file = station(tmp_path, STATION, web())

    async def main():
        async with rehearsing(file, Bench(file, virtual_clock()).transport, tmp_path / "r.db") as service:
            return service.page_url, [e for e in service.journal.recent_events if e.source == "web"]

    assert run_virtual(main()) == (None, [])


def test_there_is_no_page_unless_asked_for_and_then_it_is_on_loopback(tmp_path):
    assert station(tmp_path, STATION).web is None
    assert station(tmp_path, STATION, "[web]").web.address == ("127.0.0.1", 8790)
    assert station(tmp_path, STATION, '[web]\nlisten = "[::1]:81"').web.address == ("::1", 81)


@pytest.mark.parametrize(
    "line",
    [
        *(
            f'listen = "{each}"'
            for each in ("", ":80", "8790", "127.0.0.1:99999", "http://127.0.0.1", "pc:80")
        ),
        'hosts = ["*"]',
        'hosts = ["pc:80"]',
        "port = 80",
    ],
)
def test_a_mistake_under_web_is_named(tmp_path, line):
    with pytest.raises(InputError, match=rf"web\.{line.split()[0]}"):
        station(tmp_path, STATION, f"[web]\n{line}")


@pytest.mark.parametrize(
    ("more", "times_s", "expected_s"),
    [
        ("", [0, 2, 4, 900, 902], 2 * 2 + 3),
        ('interval = "10 min"', [0, 2, 4], 2 * 600 + 3),
        ('self_heating = { factor = 2, settle = "30 s", every = "1 h" }', [0, 2, 4], 2 * 2 + 2 * 32 + 3),
    ],
)
def test_patience_follows_the_channels_own_pace(tmp_path, more, times_s, expected_s):
    plans = station(tmp_path, STATION, more).station.channels
    assert patience_s(plans["cell"], plans, times_s, time_scale=1) == expected_s


def test_an_alarm_stands_until_its_cause_has_gone():
    notices, calm = Notices(), {"instruments": {}, "interlocks": {}, "sequence": {"state": "idle"}}
    notices.hear(Event(0, "alarm", "policy_failed", "furnace", "go and look"))
    notices.hear(Event(0, "info", "policy_confirmed", "bath", "it holds"))
    notices.hear(Event(0, "alarm", "disk_low", "store", "make room"))
    troubled = calm | {"instruments": {"dvm": {"trouble": "no reply"}, "bath": {"alarm": "cutout"}}}
    assert [(each["level"], each["text"]) for each in notices.standing(troubled, "disk is full")] == [
        *(("alarm", text) for text in ("go and look", "make room", "cutout", "disk is full")),
        ("error", "no reply"),
    ]
    notices.hear(Event(0, "info", "policy_confirmed", "furnace", "it holds"))
    notices.hear(Event(0, "info", "disk_low_ended", "store", "there is room"))
    assert notices.standing(calm, None) == []
