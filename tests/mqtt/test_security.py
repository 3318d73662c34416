"""TLS, passwords and client certificates, against the example Mosquitto configuration."""

import logging
import os
import re
import shutil
import ssl
import subprocess
import sys

import paho.mqtt.client as paho
import pytest

from daqd.errors import InputError, RunError
from daqd.station_file import load_station
from harness import CONFIG, daqd, write_station
from mosquitto import Mosquitto, Subscriber, program, wait_for
from stations import BRIDGE

PASSWORD = "pässword-of-the-station"
LOGIN = 'username = "lab"\npassword = { file = "password" }\n'
TRUST = 'ca_file = "ca.crt"\n'
CERTIFICATE = 'cert_file = "lab.crt"\nkey_file = "lab.key"\n'


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")

    def run(name, words):
        subprocess.run([program(name), *words.split()], cwd=folder, check=True, capture_output=True)

    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {0}.key -out {0}.crt -subj /CN={0}"
    for name in ("ca", "stranger"):
        run("openssl", new.format(name) + " -addext keyUsage=keyCertSign")
    for name in ("broker", "lab"):
        leaf = "-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
        run("openssl", f"{new.format(name)} -CA ca.crt -CAkey ca.key {leaf}")
    run("openssl", "pkey -in lab.key -aes128 -passout pass:phrase -out locked.key")
    (folder / "passwords").write_text(f"lab:{PASSWORD}\nviewer:look\noperator:touch\n", encoding="utf-8")
    run("mosquitto_passwd", "-U passwords")
    (folder / "password").write_text(f"{PASSWORD}\n", encoding="utf-8")
    (folder / "wrong").write_text("not-the-password\n")
    return folder


@pytest.fixture
def example(keys, tmp_path):
    """As shipped, but for its paths, its port and the station's name."""
    shutil.copytree(keys, tmp_path, dirs_exist_ok=True)

    def broker(*, certificates=False, rule=""):
        acl = (CONFIG / "mqtt/mosquitto.acl").read_text().replace("lab1", "lab")
        (tmp_path / "mosquitto.acl").write_text(acl.replace("user lab\n", f"user lab\n{rule}\n"))
        settings = (CONFIG / "mqtt/mosquitto.conf").read_text().replace("listener 8883\n", "")
        settings = re.sub("/etc/mosquitto(/certs)?", str(tmp_path), settings)
        return Mosquitto(tmp_path, re.sub(r"(?m)^#(?=\w)", "", settings) if certificates else settings)

    return broker


def subscriber(broker, keys, login=("viewer", "look")):
    tls = ssl.create_default_context(cafile=keys / "ca.crt")
    return Subscriber(broker.port, ["daqd/#", "homeassistant/#"], login=login, tls=tls)


def secure(broker, host="127.0.0.1"):
    return f'url = "mqtts://{host}:{broker.port}"\n'


@pytest.mark.parametrize("place", ['file = "password"', 'env = "LAB_MQTT"', 'credential = "password"'])
def test_the_password_opens_the_broker_and_goes_nowhere_else(
    station, example, keys, tmp_path, place, monkeypatch, caplog
):
    monkeypatch.setenv("LAB_MQTT", PASSWORD)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(keys))
    caplog.set_level(logging.DEBUG)
    with example() as broker, subscriber(broker, keys) as heard:
        login = f'username = "lab"\npassword = {{ {place} }}\nhome_assistant = true'
        with station(secure(broker) + TRUST + login) as lab:
            wait_for(lambda: heard.readings() and heard.on("homeassistant/"))
    assert not lab.messages("broker_lost") + lab.messages("topic_forbidden")
    database = b"".join(path.read_bytes() for path in tmp_path.glob("served.db*"))
    assert b"ca.crt" in database
    assert "of-the-station" not in database.decode("latin-1") + caplog.text + repr(heard.messages)


def test_a_client_certificate_opens_the_broker(station, example):
    with example(certificates=True) as broker, station(secure(broker) + TRUST + CERTIFICATE) as lab:
        wait_for(lab.cursor)
    assert not lab.messages("broker_lost") + lab.messages("topic_forbidden")


@pytest.mark.parametrize(
    ("certificates", "table", "reason"),
    [
        (False, TRUST + LOGIN.replace('"password"', '"wrong"'), "refused the user lab or the password"),
        (False, TRUST, "wants a username and a password"),
        (False, LOGIN, "certificate is not trusted: .*issuer"),
        (False, "by another name", "certificate is not trusted: Hostname mismatch"),
        (False, "without TLS", "does that port want TLS"),
        (False, TRUST + 'username = "lab"\npassword = { env = "DAQD_UNSET" }', "DAQD_UNSET is not set"),
        (False, 'ca_file = "nowhere.crt"', "ca_file nowhere.crt cannot be read: No such file"),
        (False, 'ca_file = "password"', "ca_file password cannot be used: it is not in PEM form"),
        (True, TRUST, "does it want a cert_file"),
        (True, TRUST + CERTIFICATE.replace("lab", "stranger"), "does it trust cert_file"),
        (True, TRUST + CERTIFICATE.replace("lab.key", "ca.key"), "do not belong together"),
        (True, TRUST + CERTIFICATE.replace("lab.key", "locked.key"), "key is encrypted"),
    ],
)
def test_a_login_that_fails_is_one_clear_message_and_acquisition_goes_on(
    station, example, certificates, table, reason
):
    with example(certificates=certificates) as broker:
        tables = {
            "by another name": secure(broker, "localhost") + TRUST + LOGIN,
            "without TLS": f'url = "{broker.url}"\n{LOGIN}',
        }
        with station(tables.get(table, secure(broker) + table)) as lab:
            lab.told("broker_lost")
            assert lab.acquires()
    (message,) = lab.messages("broker_lost")
    assert re.search(reason, message)


def test_a_password_that_is_put_right_needs_no_restart(station, example, keys, tmp_path):
    (tmp_path / "password").write_text("forgotten")
    with example() as broker, subscriber(broker, keys) as heard:
        with station(secure(broker) + TRUST + LOGIN) as lab:
            assert lab.told("broker_lost")
            assert lab.acquires()
            shutil.copy(keys / "password", tmp_path)
            assert lab.told("broker_back")
        wait_for(lambda: heard.readings() == lab.readings())


def test_only_the_operator_can_command(station, example, keys):
    with (
        example() as broker,
        subscriber(broker, keys) as viewer,
        subscriber(broker, keys, ("operator", "touch")) as operator,
        station(secure(broker) + TRUST + LOGIN + "commands = true"),
    ):
        wait_for(viewer.readings)
        viewer.publish("daqd/lab/command", {"id": "viewer"})
        operator.publish("daqd/lab/command", {"id": "operator"})
        assert wait_for(lambda: viewer.payloads("reply"))[0]["command_id"] == "operator"


def test_nothing_counts_as_sent_while_the_acl_forbids_the_station(station, example):
    with example(rule="topic deny daqd/lab/#") as broker, station(secure(broker) + TRUST + LOGIN) as lab:
        assert "its ACL does not let this station publish on daqd/lab/#" in lab.told("broker_lost")
    assert lab.cursor() == 0


def test_one_forbidden_topic_is_told_once_and_holds_up_no_other(station, example, keys):
    with example(rule="topic deny daqd/lab/reading/#") as broker, subscriber(broker, keys) as heard:
        with station(secure(broker) + TRUST + LOGIN) as lab:
            wait_for(lambda: len(lab.readings()) > 2)
        wait_for(lambda: "stopped" in [event["kind"] for event in heard.payloads("event")])
    (message,) = lab.messages("topic_forbidden")
    assert "forbids publishing on daqd/lab/reading" in message


def test_the_example_subscriber_prints_each_reading_once(station, example, keys):
    login = {"MQTT_CA_FILE": str(keys / "ca.crt"), "MQTT_USERNAME": "viewer", "MQTT_PASSWORD": "look"}
    with example() as broker, station(secure(broker) + TRUST + LOGIN) as lab:
        words = [sys.executable, CONFIG / "mqtt/subscriber.py", "127.0.0.1", str(broker.port)]
        with subprocess.Popen(words, env=os.environ | login, stdout=subprocess.PIPE, text=True) as script:
            try:
                lines = [script.stdout.readline().split()]
                first = int(lines[0][2])
                lab.call(lab.service.commands.execute, {"command": "resend", "first": 1}, "test")
                lab.told("resent")
                last = len(lab.readings()) + 1
                while int(lines[-1][2]) != last:
                    lines.append(script.stdout.readline().split())
            finally:
                script.terminate()
    assert sorted(int(line[2]) for line in lines) == list(range(1, last + 1))
    assert float(lines[0][3]) == pytest.approx(lab.readings()["prt", first]["t90_c"], abs=5e-7)


def test_the_embedded_broker_admits_only_its_login(station, tmp_path):
    def verdict(*login):
        client, verdicts = paho.Client(paho.CallbackAPIVersion.VERSION2, "visitor"), []
        client.on_connect = lambda _client, _data, _flags, code, _properties: verdicts.append(str(code))
        client.username_pw_set(*login)
        client.connect(*lab.service.broker)
        wait_for(lambda: client.loop(0.1) is None or verdicts)
        client.disconnect()
        return verdicts[0]

    lab = station('listen = "127.0.0.1:0"\n' + LOGIN)
    with pytest.raises(InputError, match=r"embedded broker has no password, because .* cannot be read"), lab:
        pass
    (tmp_path / "password").write_text(PASSWORD, encoding="utf-8")
    with lab:
        for login in ((None,), ("lab",), ("lab", "guess"), ("other", PASSWORD)):
            assert verdict(*login) == "Not authorized"
        with Subscriber(lab.service.broker[1], login=("lab", PASSWORD)) as heard:
            assert wait_for(heard.readings).items() <= lab.readings().items()


def test_the_embedded_broker_says_that_its_port_is_taken(station, mosquitto):
    with pytest.raises(RunError, match="cannot listen on"), station(f'listen = "127.0.0.1:{mosquitto.port}"'):
        pass


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ('username = "lab"\npassword = "s3cret"', "mqtt.password: this file is stored with the data"),
        ('username = "lab"\npasword = "s3cret"', "did you mean password"),
        ('username = "lab"\npassword = ["s3cret"]', "say where the secret is"),
        ('username = "lab"\npassword = { value = "s3cret" }', "unknown key; known: env, file, credential"),
        ('username = "lab"\npassword = { env = "A", file = "b" }', "give one of"),
        ('url = "mqtt://lab:s3cret@localhost"', "cannot be given in the URL"),
        ('url = "mqtt://localhost?password=s3cret"', "is no broker"),
        ('url = "mqtt://lab:s3cret"', "is no broker"),
        ('url = "mqtt://two..dots"', "is no broker"),
        ('listen = "lab:s3cret@127.0.0.1"', "no address to listen on"),
        ('listen = "0.0.0.0:1883"', "beyond loopback only with a username and a password"),
        ('listen = "[::]:1883"\nusername = "lab"', "beyond loopback only with a username and a password"),
        ('password = { env = "A" }', "needs a username"),
        ('url = "mqtt://localhost"\nca_file = "ca.crt"', "ca_file is for TLS"),
        ('url = "mqtts://localhost"\nkey_file = "lab.key"', "needs the cert_file"),
        ('url = "mqtt://localhost"\nlisten = "127.0.0.1"', "not both"),
    ],
)
def test_a_bad_table_is_refused_without_repeating_a_secret(station, table, reason):
    with pytest.raises(InputError, match=reason) as refusal:
        load_station(station(table).path)
    assert "s3cret" not in str(refusal.value)


def test_a_password_in_the_clear_and_commands_without_one_are_warned_of(station):
    (warning,) = load_station(station('listen = "0.0.0.0"\n' + LOGIN).path).warnings
    assert "unencrypted" in warning
    (warning,) = load_station(station("commands = true").path).warnings
    assert "whoever reaches it can command" in warning


@pytest.mark.parametrize(
    ("keys", "said"),
    [('ca_file = "gone.crt"', "ca_file gone.crt cannot be read"), (LOGIN, "password cannot be read")],
)
def test_check_connect_finds_a_missing_file(tmp_path, keys, said):
    tried = daqd(
        "check",
        write_station(
            tmp_path, '[station]\nname = "lab"', BRIDGE, f'[mqtt]\nurl = "mqtts://127.0.0.1:1"\n{keys}'
        ),
        "--connect",
    )
    assert tried.returncode == 1
    assert said in tried.stdout
