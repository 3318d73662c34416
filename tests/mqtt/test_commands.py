"""The commands of `daqd ctl`, over MQTT."""

import uuid
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

from daqd.cli import ctl
from daqd.cli.main import app
from daqd.errors import InputError, RunError
from daqd.mqtt import remote
from daqd.records import Event
from mosquitto import Subscriber, wait_for

TOPIC = "daqd/lab/command"


def command(name, *, within_s=600, **more):
    expires = datetime.now(UTC) + timedelta(seconds=within_s)
    return {"id": uuid.uuid4().hex, "expires": expires.isoformat(), "command": name, **more}


def ask(heard, message, **how):
    count = len(heard.on("reply"))
    heard.publish(TOPIC, message, **how)
    return wait_for(lambda: heard.payloads("reply")[count:])[0]


def until_online(heard, times=1):
    wait_for(lambda: [status["state"] for status in heard.payloads("status")].count("online") >= times)


@pytest.fixture
def lab(station, mosquitto):
    return station(f'url = "{mosquitto.url}"\ncommands = true')


@pytest.fixture
def heard(mosquitto):
    with Subscriber(mosquitto.port) as subscriber:
        yield subscriber


def test_every_command_of_ctl_can_be_given():
    assert set(remote.ARGUMENTS) == set(ctl.Command)


def test_commands_are_obeyed_within_the_limits_and_recorded(lab, heard):
    with lab:
        until_online(heard)
        reply = ask(heard, warm := command("setpoint", instrument="bath", value="30 °C"))
        assert (reply["command_id"], reply["ok"], reply["outcome_code"]) == (warm["id"], True, 0)
        wait_for(lambda: heard.payloads("instrument/bath")[-1].get("setpoint_c") == 30)

        reply = ask(heard, scald := command("setpoint", instrument="bath", value="81 °C"))
        assert (reply["ok"], reply["outcome"]) == (False, "refused")
        assert "80" in reply["message"]

        assert ask(heard, command("start", sequence="soak"))["ok"]
        wait_for(lambda: heard.payloads("sequence")[-1]["state"] == "prompting")
        assert "Is the lid on?" in ask(heard, command("status"))["prompt"]
        for name in ("answer", "pause", "resume", "abort"):
            assert ask(heard, command(name))["ok"]
        assert ask(heard, command("status"))["state"] == "aborted"

        assert (
            ask(heard, command("resend", first=1, last=1))["message"] == "records 1 to 1 will be sent again"
        )
        wait_for(lambda: [event["id"] for event in heard.payloads("event")].count(1) == 2)

    def kinds(message):
        return [event["kind"] for event in lab.stored(Event, source=f"mqtt (id {message['id']})")]

    assert kinds(warm) == ["command_received", "command"]
    assert kinds(scald) == ["command_received", "command_refused"]
    assert len(lab.messages("command_received")) == 10
    assert len(lab.messages("setpoint")) == 1


def test_bad_messages_are_refused_with_the_reason(lab, heard):
    def start(**more):
        return command("start", sequence="soak") | more

    cases = [
        (start(expires="2020-01-01T00:00:00Z"), "expired", "the station's clock shows"),
        (command("start", sequence="soak", within_s=4000), "malformed", "an hour ahead at most"),
        (start(expires="2020-01-01T00:00:00"), "malformed", "expires must be given"),
        ({"id": "a", "command": "abort"}, "malformed", "expires must be given"),
        (start(id=7), "malformed", "id must be given"),
        (start(id="two\nlines"), "malformed", "id must be given"),
        (start(text="x" * 5000), "oversized", "may have 4096"),
        (start(sequnce="soak"), "malformed", "'sequnce' is no key"),
        (start(ramp="1 K/min"), "malformed", "start takes no ramp"),
        (command("reboot"), "malformed", "must be one of status, start"),
        (command("setpoint", instrument="bath", value=30), "malformed", "value: input should be a valid str"),
        *((body, "malformed", "one JSON object") for body in ("abort", "[1]", "[" * 4000, b"\xff\xfe")),
    ]
    with lab:
        until_online(heard)
        for message, outcome, reason in cases:
            reply = ask(heard, message)
            assert (reply["ok"], reply["outcome"]) == (False, outcome)
            assert reason in reply["message"]
    assert heard.payloads("reply")[6]["command_id"] == cases[6][0]["id"]
    assert len(lab.messages("command_refused")) == len(cases)
    assert not lab.messages("command_received")


def test_neither_a_retained_command_nor_a_repeated_one_acts_even_after_a_restart(lab, heard):
    start = command("start", sequence="soak")
    with lab:
        until_online(heard)
        assert ask(heard, start)["ok"]
        assert ask(heard, command("abort"))["ok"]
        assert ask(heard, start)["outcome"] == "repeated"
        assert ask(heard, command("start", sequence="soak"), retain=True)["outcome"] == "retained"
    with lab:
        assert wait_for(lambda: heard.payloads("reply")[4:])[0]["outcome"] == "retained"
        assert ask(heard, start)["outcome"] == "repeated"
        assert lab.service.sequencer.state == "idle"


def test_a_flood_is_refused_and_counted_and_cannot_keep_an_abort_out(lab, heard, monkeypatch):
    monkeypatch.setattr(remote, "PER_S", 1e-6)
    with lab:
        until_online(heard)
        assert ask(heard, command("start", sequence="soak"))["ok"]
        for _ in range(49):
            heard.publish(TOPIC, command("status"))
        wait_for(lambda: len(heard.on("reply")) == 50)
        assert ask(heard, command("abort"))["ok"]
    assert [reply["outcome"] for reply in heard.payloads("reply")].count("too_frequent") == 30
    *singly, rest = lab.messages("command_refused")
    assert (len(singly), rest.split()[0]) == (20, "10")


def test_commands_are_off_unless_asked_for_whatever_the_broker_sends(station, monkeypatch):
    """The embedded broker gives a new client the retained messages that match anyone's subscription."""
    monkeypatch.setattr("daqd.mqtt.connection.VERSION_TIMEOUT_S", 0.1)
    with station('listen = "127.0.0.1:0"', folder="host") as host:
        port = host.service.broker[1]
        guest = station(f'url = "mqtt://127.0.0.1:{port}"', folder="guest")
        guest.path.write_text(guest.path.read_text().replace('name = "lab"', 'name = "guest"'))
        with Subscriber(port, ["daqd/guest/#"]) as heard:
            heard.publish("daqd/guest/command", command("start", sequence="soak"), retain=True)
            with guest:
                wait_for(lambda: len(heard.readings()) > 1)
                assert guest.service.sequencer.state == "idle"
    assert not heard.on("reply")
    assert not guest.messages("command_refused")
    assert not guest.messages("broker_lost")


def test_ctl_sends_a_range_again(lab, heard):
    def resend(*words):
        return (
            CliRunner().invoke(app, ["ctl", str(lab.served), "resend", *words], catch_exceptions=False).stdout
        )

    with lab:
        wait_for(lambda: ("prt", 4) in heard.readings())
        assert resend("prt", "2-3") == "readings of prt 2 to 3 will be sent again\n"
        assert resend("prt", "1").startswith("readings of prt 1 to 1 ")
        wait_for(lambda: len(lab.messages("resent")) == 2)
        assert [each["seq"] for each in wait_for(lambda: heard.payloads("backlog/")[2:])] == [1]
        assert resend("1-").startswith("records 1 to ")
        wait_for(lambda: heard.on("history/meta/prt"))
        for words, reason in {
            "prt 9-2": "not below first",
            "prt 0-2": "from 1 up",
            "prt 999999-": "only go up to",
            "ptr 1-2": "no readings of a channel ptr",
            "p\udcb0 1-2": r"no readings of a channel p\?",
        }.items():
            with pytest.raises(RunError, match=reason):
                resend(*words.split())
        with pytest.raises(InputError, match="resend tin 120-480"):
            resend("prt")
    assert [each["seq"] for each in heard.payloads("backlog/")[:3]] == [2, 3, 1]
    assert len(heard.on("meta/prt")) == 1
