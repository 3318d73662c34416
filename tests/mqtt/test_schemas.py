"""The published schemas, the manual and the examples, against the models and real messages."""

import json
import re
import tomllib
from collections import defaultdict

import jinja2
import pytest
from jsonschema import Draft202012Validator

from daqd.records import Event, Reading, Result, State, envelope, rfc3339
from daqd.schemas.__main__ import texts
from daqd.store.database import open_for_reading
from daqd.store.log import Log
from harness import CONFIG, daqd
from mosquitto import Subscriber, wait_for

ROOT = CONFIG.parent
TEXTS = texts()
GENERATED = {name.split(".")[0]: json.loads(text) for name, text in TEXTS.items()}
MANUAL = (ROOT / "docs/mqtt.md").read_text(encoding="utf-8")
MORE = """
[instruments.barometer]
driver = "vaisala"
address = "/dev/ttyUSB1"

[interlocks.hot]
channel = "prt"
max = "90 °C"
"""


def mistakes(name, document):
    return [error.message for error in Draft202012Validator(GENERATED[name]).iter_errors(document)]


def check(messages):
    """Beyond the schemas, which allow more keys: each key is declared, and keeps its type on every topic."""
    types, shapes = defaultdict(set), {}
    for topic, payload in messages:
        name = topic.removeprefix("history/").replace("backlog/", "reading/").split("/")[0]
        words = [value for key, value in payload.items() if f"{key}_code" in payload]
        shapes[name, *words, *payload] = payload
        for key, value in payload.items():
            types[key].add(float if type(value) is int else type(value))
    for (name, *_), payload in shapes.items():
        assert not mistakes(name, payload)
        keys = GENERATED[name]["properties"]
        undeclared = {key for key in payload.keys() - keys.keys() if not re.fullmatch("u_.+_k", key)}
        assert name == "result" or not undeclared, "add them to daqd/schemas/payloads.py and docs/mqtt.md"
        for key in (key for key in payload.keys() & keys.keys() if "enum" in keys[key]):
            assert key.endswith("_code") or keys[key]["enum"][payload[f"{key}_code"]] == payload[key]
    assert not {key: found for key, found in types.items() if len(found) > 1}
    return {name for name, *_ in shapes}


def test_the_published_schemas_are_up_to_date():
    published = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "schemas").glob("*.json")}
    stale = [name for name in published | TEXTS if published.get(name) != TEXTS.get(name)]
    assert not stale, "run `make schemas`"


@pytest.mark.parametrize("name", sorted(GENERATED.keys() - {"station"}))
def test_the_manual_has_every_key_and_code(name):
    Draft202012Validator.check_schema(GENERATED[name])
    keys = GENERATED[name]["properties"]
    wanted = [f"`{key}`" for key in keys]
    for key in (key for key in keys if f"{key}_code" in keys and "enum" in keys[key]):
        wanted += [f"{code} `{word}`" for code, word in enumerate(keys[key]["enum"])]
    assert not [each for each in wanted if each not in MANUAL], "add them to docs/mqtt.md"


def test_what_a_broker_delivers_fits_the_schemas(station, mosquitto):
    with (
        Subscriber(mosquitto.port) as heard,
        station(f'url = "{mosquitto.url}"\ncommands = true', MORE) as lab,
    ):
        wait_for(heard.readings)
        expires = rfc3339(lab.service.journal.clock.wall_us() + 600_000_000)
        for id, more in enumerate([{"command": "start", "sequence": "soak"}, {"command": "status"}]):
            command = {"id": str(id), "expires": expires, **more}
            assert not mistakes("command", command)
            heard.publish("daqd/lab/command", command)
        heard.publish("daqd/lab/command", "nonsense")
        lab.call(lab.service.commands.execute, {"command": "resend", "first": 1}, "test")
        wait_for(lambda: len(heard.on("reply")) == 3 and heard.on("history/") and heard.on("backlog/"))
        wait_for(lambda: any("pressure_pa" in each for each in heard.payloads("instrument/barometer")))
    seen = check((message.topic, message.payload) for message in heard.messages)
    assert seen == {"status", "reading", "meta", "instrument", "interlock", "sequence", "event", "reply"}


def test_what_a_freeze_records_fits_the_schemas(tmp_path):
    done = daqd(
        "rehearse", CONFIG / "demo.toml", "--sequence", "freeze", "--database", tmp_path / "freeze.db"
    )
    assert done.returncode == 0, done.stderr
    with open_for_reading(tmp_path / "freeze.db") as connection:
        log = Log(connection)
        entries = [entry for kind in (Reading, Event, Result, State) for entry in log.all(kind)]
        assert {"plateau", "result"} < check((each.record.topic, log.payload(each)) for each in entries)


@pytest.mark.parametrize("change", [{"t90_c": "231.9"}, {"t90_c": None}, {"more": {}}, {"quality": "fine"}])
def test_a_payload_that_breaks_the_rules_does_not_fit(change):
    reading = envelope(Reading("tin", "sprt", 0, 0.0, seq=1, t90_c=231.9).payload(), "lab", False)
    assert not mistakes("reading", reading | {"added_later": 1})
    assert mistakes("reading", reading | change)


def test_every_example_station_fits_the_schema():
    paths = [*CONFIG.glob("*.toml"), *(ROOT / "tests/drivers/stations").glob("*.toml")]
    assert len(paths) > 5
    for path in paths:
        assert not mistakes("station", tomllib.loads(path.read_text(encoding="utf-8"))), path
    for table in re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL):
        assert not mistakes("station", {"station": {"name": "lab"}} | tomllib.loads(table))


@pytest.mark.parametrize(
    "text",
    [
        "[staton]",
        '[mqtt]\npassword = "secret"',
        "[resistors.rs]\nvalue = 25",
        '[instruments.a]\ndriver = "no-such"\naddress = "/dev/ttyS0"',
        '[instruments.a]\ndriver = "vaisala"\naddress = "/dev/ttyS0"\nnplc = 5',
        '[sensors.a]\ntype = "cvd"\nr0 = "100 ohm"\nrtpw = "25 ohm"',
        '[sensors.a]\nfile = "a.toml"\ntype = "cvd"',
        '[sequences.a]\nsteps = [{ step = "repeat", times = 2, steps = [{ step = "hold" }] }]',
    ],
)
def test_a_mistaken_station_does_not_fit(text):
    assert len(mistakes("station", {"station": {"name": "lab"}} | tomllib.loads(text))) == 1


def test_home_assistant_is_told_of_entities_that_the_messages_fill(station, mosquitto):
    more = MORE + "".join(
        f'[interlocks."{name}"]\nchannel = "prt"\nmin = "0 °C"\n' for name in ("a.ä", "a_ä")
    )
    with station(f'url = "{mosquitto.url}"\nhome_assistant = true', more) as lab:
        wait_for(lab.cursor)
        with Subscriber(mosquitto.port, ["#"]) as heard:
            wait_for(lambda: heard.readings() and any("pressure_pa" in each for each in heard.payloads("")))
            wait_for(lambda: any("setpoint_c" in each for each in heard.payloads("")))
            messages = heard.messages
    latest = {f"daqd/lab/{message.topic}": message.payload for message in messages}
    configs, shown = [message for message in messages if message.topic.startswith("homeassistant/")], {}
    for topic, config, retained in configs:
        assert retained
        assert re.fullmatch(r"homeassistant/(binary_)?sensor/[\w-]+/[\w-]+/config", topic, re.ASCII)
        available = jinja2.Template(config["availability_template"])
        assert available.render(value_json=latest[config["availability_topic"]]) == "online"
        value = jinja2.Template(config["value_template"])
        shown[config["name"]] = value.render(value_json=latest[config["state_topic"]])
        assert value.render(value_json={}) == "None"
    assert len({config["unique_id"] for _, config, _ in configs}) == len(shown) == 9
    assert "None" not in shown.values()
    assert float(shown["prt"]) == latest["daqd/lab/reading/prt"]["t90_c"]
    assert (shown["sequence"], shown["hot interlock"]) == ("idle", "armed")


def test_telegraf_and_grafana_ask_only_for_keys_that_are_published():
    inputs = tomllib.loads((CONFIG / "mqtt/telegraf.conf").read_text())["inputs"]["mqtt_consumer"]
    tags = {each["name_override"]: each["tag_keys"] for each in inputs}
    for measurement, keys in tags.items():
        assert set(keys) <= set(GENERATED[measurement]["required"])
    for panel in json.loads((CONFIG / "mqtt/grafana.json").read_text())["panels"]:
        query = panel["targets"][0]["query"]
        measurement = re.search(r'_measurement == "(\w+)"', query)[1]
        keys, fields = GENERATED[measurement]["properties"], re.findall(r'_field == "(\w+)"', query)
        assert set(fields) <= keys.keys()
        assert set(re.findall(r"\br\.([a-z]+)", query)) <= set(tags[measurement])
        for mapping in panel["fieldConfig"]["defaults"].get("mappings", []):
            words = {int(code): each["text"] for code, each in mapping["options"].items()}
            assert words == dict(enumerate(keys[fields[0].removesuffix("_code")]["enum"]))
