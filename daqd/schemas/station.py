"""The station file's keys and their types, from the models that read it. `daqd check` knows much more."""

from collections.abc import Mapping

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from daqd.config.channels import ChannelTable
from daqd.config.instruments import with_settings
from daqd.config.interlocks import Interlock
from daqd.config.mqtt import MqttTable
from daqd.config.resistors import ResistorTable
from daqd.config.sensors import SENSOR_TYPES
from daqd.config.simulation import Simulation
from daqd.config.station import StationTable
from daqd.config.storage import ArchiveTable, StoreTable
from daqd.config.web import WebTable
from daqd.schemas.generator import AsWritten, Schema
from daqd.sequences.sequence import STEPS, SequenceTable
from daqd.station_file import NAMED_SECTIONS, SECTIONS
from daqd_drivers import driver as drivers

Models = Mapping[str, type[BaseModel]]

TABLES: Models = {
    "station": StationTable,
    "mqtt": MqttTable,
    "web": WebTable,
    "store": StoreTable,
    "archive": ArchiveTable,
    "resistors": ResistorTable,
    "channels": ChannelTable,
    "interlocks": Interlock,
    "sequences": SequenceTable,
    "sim": Simulation,
}
"""The model of each section that has only one."""


def station_schema() -> Schema:
    by_driver = {
        name: with_settings(drivers.load(name).settings_type) for name in sorted(drivers.registered())
    }
    models = [model for each in (TABLES, by_driver, SENSOR_TYPES, STEPS) for model in each.values()]
    references, document = models_json_schema(
        [(model, "validation") for model in dict.fromkeys(models)], schema_generator=AsWritten
    )

    def chosen_by(tag: str, choices: Models) -> Schema:
        cases = [
            {
                "if": {"properties": {tag: {"const": word}}, "required": [tag]},
                "then": references[model, "validation"],
            }
            for word, model in choices.items()
        ]
        return {
            "type": "object",
            "required": [tag],
            "properties": {tag: {"enum": [*choices]}},
            "allOf": cases,
        }

    definitions = document["$defs"]
    for definition in definitions.values():
        if steps := definition.get("properties", {}).get("steps"):
            steps["items"] = {"$ref": "#/$defs/step"}
    definitions |= {"step": chosen_by("step", STEPS), "sensor": chosen_by("type", SENSOR_TYPES)}
    tables = {section: references[model, "validation"] for section, model in TABLES.items()} | {
        "instruments": chosen_by("driver", by_driver),
        "sensors": {
            "if": {"required": ["file"]},
            "then": {
                "type": "object",
                "properties": {"file": {"type": "string"}},
                "additionalProperties": False,
            },
            "else": {"$ref": "#/$defs/sensor"},
        },
    }
    for section in NAMED_SECTIONS:
        tables[section] = {"type": "object", "additionalProperties": tables[section]}
    return {
        "title": "daqd station file",
        "type": "object",
        "required": ["station"],
        "properties": {section: tables[section] for section in SECTIONS},
        "additionalProperties": False,
        "$defs": definitions,
    }
