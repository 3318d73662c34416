"""Brokers that are away, slow, silent or shared."""

import socket
import threading

import pytest

from daqd.mqtt import connection, feed, publisher
from daqd.records import Event, State
from daqd.store.backup import back_up
from mosquitto import Mosquitto, Subscriber, wait_for


def until_offline(heard):
    wait_for(lambda: [status["state"] for status in heard.payloads("status")][-1:] == ["offline"])


def ids(heard):
    return {each["id"] for each in heard.payloads("") if "id" in each}


def test_live_readings_overtake_the_backlog_and_no_state_goes_backwards(station, mosquitto, monkeypatch):
    monkeypatch.setattr(feed, "BATCH", 20)
    with Subscriber(mosquitto.port) as heard:
        with station(f'url = "{mosquitto.url}"') as lab:
            wait_for(heard.readings)
            mosquitto.stop()
            lab.told("broker_lost")
            lab.pile_up(400)
            assert lab.acquires()
            newest = max(seq for channel, seq in lab.readings() if channel == "prt")
            mosquitto.start()
            wait_for(lambda: ("old", 400) in heard.readings())
        until_offline(heard)
        wait_for(lambda: heard.readings() == lab.readings())

    order = [(message.topic, message.payload.get("seq")) for message in heard.messages]
    assert order.index(("reading/prt", newest)) < order.index(("backlog/old", 400))
    assert not heard.on("reading/old")
    assert {state["number"] for state in heard.payloads("meta/old")} == {400}
    assert {state["number"] for state in heard.payloads("history/meta/old")} == set(range(100, 401, 100))
    assert ids(heard) == {each["id"] for kind in (Event, State) for each in lab.stored(kind)}
    assert len(lab.messages("broker_back")) == 1
    with Subscriber(mosquitto.port) as newcomer:
        (state,) = wait_for(lambda: newcomer.on("meta/old"))
    assert (state.payload["number"], state.retained) == (400, True)


def test_a_backlog_that_was_overtaken_is_finished_after_a_restart(station, mosquitto, monkeypatch):
    lab = station(f'url = "{mosquitto.url}"')
    with Subscriber(mosquitto.port) as heard:
        with monkeypatch.context() as slowly:
            slowly.setattr(feed, "LATE_PER_S", 0.001)
            slowly.setattr(publisher, "FAREWELL_S", 0.05)
            mosquitto.stop()
            with lab:
                lab.pile_up(300)
                mosquitto.start()
                wait_for(lambda: heard.on("backlog/old") and len(heard.on("reading/prt")) > 1)
        assert ("old", 300) not in heard.readings()
        with lab:
            wait_for(lambda: ("old", 300) in heard.readings())
        wait_for(lambda: heard.readings() == lab.readings())
        until_offline(heard)

    for topic in ("instrument/bath", "meta/prt", "sequence"):
        numbers = [state["id"] for state in heard.payloads(topic)]
        assert numbers
        assert numbers == sorted(numbers)
    assert lab.cursor() == lab.read(lambda log: log.end())


def test_a_broker_that_has_forgotten_the_states_is_told_them_again(station, tmp_path):
    with Mosquitto(tmp_path, persistent=False) as broker, station(f'url = "{broker.url}"') as lab:
        with Subscriber(broker.port) as heard:
            wait_for(lambda: len(heard.readings()) > 1)
        broker.stop(kill=True)
        broker.start()
        with Subscriber(broker.port) as heard:
            assert wait_for(lambda: heard.payloads("meta/prt")) == lab.stored(State, topic="meta/prt")


def test_what_the_broker_dropped_for_a_subscriber_is_sent_again_on_request(station, tmp_path):
    settings = "allow_anonymous true\nmax_queued_messages 50"
    with Mosquitto(tmp_path, settings) as broker, station(f'url = "{broker.url}"') as lab:
        with Subscriber(broker.port, ["daqd/lab/backlog/old"]) as slow:
            with slow.stalled():
                lab.pile_up(200)
                wait_for(lambda: lab.cursor() > 200)
            wait_for(slow.readings)
            assert len(slow.readings()) < 200
            while missing := sorted(set(range(1, 201)) - {seq for _, seq in slow.readings()}):
                request = {
                    "command": "resend",
                    "channel": "old",
                    "first": missing[0],
                    "last": missing[0] + 39,
                }
                assert lab.call(lab.service.commands.execute, request, "test")["ok"]
                wait_for(
                    lambda: slow.readings().keys() >= {("old", n) for n in missing if n < missing[0] + 40}
                )
        assert slow.readings() == {key: each for key, each in lab.readings().items() if key[0] == "old"}


def test_a_broker_that_accepts_and_stays_silent_is_left_and_tried_afresh(station, mosquitto, monkeypatch):
    for timeout in ("TIMEOUT_S", "VERSION_TIMEOUT_S"):
        monkeypatch.setattr(connection, timeout, 0.1)
    mosquitto.stop()
    with station(f'url = "{mosquitto.url}"') as lab:
        assert "nothing listens there" in lab.told("broker_lost")
    with socket.create_server(("127.0.0.1", mosquitto.port)) as silent, lab:
        silent.settimeout(60)
        for _ in range(2):
            with silent.accept()[0] as attempt, attempt.makefile("rb") as sent:
                attempt.settimeout(60)
                assert b"daqd-lab" in sent.read()  # which returns only when daqd has closed its end
        assert "does not answer" in wait_for(lambda: lab.messages("broker_lost")[1:])[0]
        monkeypatch.setattr(connection, "TIMEOUT_S", 10.0)
        silent.close()
        mosquitto.start()
        assert "connected to" in lab.told("broker_back")


def test_nothing_counts_as_sent_until_it_is_acknowledged(station, monkeypatch):
    monkeypatch.setattr(publisher, "FAREWELL_S", 0.05)
    heard_a_record = threading.Event()

    def acknowledge_only_the_greeting(server):
        with server.accept()[0] as peer:
            # CONNACK, SUBACK for packet 1, and PUBACK for packet 2, which is the status.
            for answer in (b"\x20\x03\0\0\0", b"\x90\x04\0\x01\0\x01", b"\x40\x02\0\x02"):
                peer.recv(4096)
                peer.sendall(answer)
            while data := peer.recv(65536):
                if b"daqd/lab/event" in data:
                    heard_a_record.set()

    with socket.create_server(("127.0.0.1", 0)) as server:
        broker = threading.Thread(target=acknowledge_only_the_greeting, args=[server], daemon=True)
        broker.start()
        with station(f'url = "mqtt://127.0.0.1:{server.getsockname()[1]}"') as lab:
            assert heard_a_record.wait(60)
        broker.join(60)
    assert lab.cursor() == 0


def test_two_stations_of_one_name_are_told_so_once(station, mosquitto):
    mqtt = f'url = "{mosquitto.url}"'
    with station(mqtt, folder="one") as one, station(mqtt, folder="other") as other:
        wait_for(lambda: mosquitto.log.read_text().count("already connected") > 8)
        for lab in (one, other):
            told = wait_for(lambda lab=lab: [m for m in lab.messages("broker_lost") if "also named lab" in m])
            assert len(told) == 1
            assert len(lab.messages("broker_back")) <= 1


def test_the_last_will_is_published_when_the_station_does_not_say_goodbye(station, mosquitto, monkeypatch):
    monkeypatch.setattr(publisher, "FAREWELL_S", 0.05)
    monkeypatch.setattr(feed, "LATE_PER_S", 0.001)
    with Subscriber(mosquitto.port) as heard:
        with station(f'url = "{mosquitto.url}"') as lab:
            lab.pile_up(300)
            wait_for(lambda: heard.on("backlog/old"))
        until_offline(heard)
    assert "Client daqd-lab closed its connection" in mosquitto.log.read_text()


@pytest.mark.parametrize("unknown", [float("nan"), float("inf"), None])
def test_a_value_that_is_not_known_is_left_out(unknown):
    assert connection._encoded({"t90_c": unknown, "unit": "Ω"}) == '{"unit":"Ω"}'.encode()


def test_small_packets_are_not_held_back(station, mosquitto, monkeypatch):
    no_delay = []
    announce = publisher.Publisher._announce

    async def looking(self, made):
        no_delay.append(made._client.socket().getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY))
        await announce(self, made)

    monkeypatch.setattr(publisher.Publisher, "_announce", looking)
    with station(f'url = "{mosquitto.url}"'):
        assert wait_for(lambda: no_delay) == [1]


def test_a_record_too_large_for_the_broker_is_told_and_holds_up_no_other(station, tmp_path):
    with (
        Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 3000") as broker,
        Subscriber(broker.port) as heard,
        station(f'url = "{broker.url}"') as lab,
    ):
        lab.call(lab.service.journal.event, "info", "long", "test", "x" * 100_000)
        assert "daqd/lab/event is over its limit" in lab.told("message_too_large")
        newest = len(lab.readings()) + 1
        wait_for(lambda: ("prt", newest) in heard.readings())
    assert lab.messages("long") == ["x" * 4000 + " … and 96000 more characters"]
    assert not lab.messages("broker_lost")


def test_the_status_tells_a_subscriber_that_a_backup_has_been_put_back(station, mosquitto, tmp_path):
    lab, database = station(f'url = "{mosquitto.url}"'), tmp_path / "served.db"
    with Subscriber(mosquitto.port) as heard:
        for run in range(3):
            with lab:
                wait_for(lambda: len(heard.payloads("status")) == 2 * run + 1)  # noqa: B023
            until_offline(heard)
            if not run:
                back_up(database, tmp_path / "backup.db")
                (tmp_path / "backup.db").replace(database)
    (event,) = lab.stored(Event, kind="restored")
    assert [status.get("restored") for status in heard.payloads("status")] == [None] * 2 + [event["time"]] * 4
