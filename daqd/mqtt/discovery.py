"""Describes a station to Home Assistant. These payloads are in its format, not ours."""

import re
from collections.abc import Iterator
from importlib.metadata import version

from daqd.config.station import Station
from daqd.mqtt.connection import Message
from daqd.records import Payload

PREFIX = "homeassistant"

_TEMPERATURE = {"device_class": "temperature", "unit_of_measurement": "°C", "state_class": "measurement"}
_PRESSURE = {"device_class": "pressure", "unit_of_measurement": "Pa", "state_class": "measurement"}
_TRIPPED = {"device_class": "problem", "payload_on": "tripped", "payload_off": "armed"}


def discovery(station: Station, root: str, *, simulated: bool) -> list[Message]:
    node = f"daqd_{_identifier(station.name)}"
    shared = {
        "availability_topic": f"{root}/status",
        "availability_template": "{{ value_json.state }}",
        "device": {
            "identifiers": [node],
            "name": f"{station.name} (simulated)" if simulated else station.name,
            "model": "daqd",
            "sw_version": version("daqd"),
        },
    }
    messages = []
    for name, topic, key, more in _entities(station):
        entity = "_".join(map(_identifier, (*topic.split("/"), *key.split("_"))))
        config = {
            "name": name,
            "unique_id": f"{node}_{entity}",
            "state_topic": f"{root}/{topic}",
            # A key that is left out gives None, which shows as unknown instead of the last value.
            "value_template": f"{{{{ value_json.get('{key}') }}}}",
        }
        component = "binary_sensor" if "payload_on" in more else "sensor"
        messages.append(Message(f"{PREFIX}/{component}/{node}/{entity}/config", config | more | shared, True))
    return messages


def _entities(station: Station) -> Iterator[tuple[str, str, str, Payload]]:
    for name, plan in station.channels.items():
        yield name, f"reading/{name}", "t90_c", _TEMPERATURE | {"suggested_display_precision": 4}
        yield f"{name} quality", f"reading/{name}", "quality", {}
        if plan.table.plateau:
            yield f"{name} phase", f"plateau/{name}", "phase", {}
    for name, setup in station.instruments.items():
        if setup.is_controller:
            yield f"{name} temperature", f"instrument/{name}", "temperature_c", _TEMPERATURE
            yield f"{name} set point", f"instrument/{name}", "setpoint_c", _TEMPERATURE
        if setup.is_barometer:
            yield f"{name} pressure", f"instrument/{name}", "pressure_pa", _PRESSURE
    for name in station.interlocks:
        yield f"{name} interlock", f"interlock/{name}", "state", _TRIPPED
    yield "sequence", "sequence", "state", {}


def _identifier(name: str) -> str:
    """In the characters that Home Assistant allows there, and never the same for two names."""
    return re.sub("[^A-Za-z0-9]", lambda other: f"-{ord(other[0]):x}-", name)
