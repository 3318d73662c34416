"""What is published on each topic. Every payload is flat, and may gain keys."""

from collections.abc import Iterable
from typing import get_args, get_type_hints

from daqd.metrology.plateau import Phase
from daqd.mqtt.remote import OUTCOME_CODES, Command
from daqd.records import LEVEL_CODES, PAYLOAD_SCHEMA, QUALITY_CODES, READING_KEYS, Reading
from daqd.schemas.generator import AsWritten, Schema
from daqd.sequences.sequencer import STATE_CODES

Keys = dict[str, Schema]

_TYPES = {str: "string", float: "number", int: "integer", bool: "boolean"}
_TIME = {"type": "string", "format": "date-time", "pattern": r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z$"}


def _of(kind: type, names: str) -> Keys:
    return {name: {"type": _TYPES[kind]} for name in names.split()}


def _twins(name: str, words: Iterable[str]) -> Keys:
    """A state, and its place in this list."""
    words = list(words)
    return {name: {"enum": words}, f"{name}_code": {"enum": list(range(len(words)))}}


def _payload(topics: str, always: Keys, sometimes: Keys | None = None) -> Schema:
    always = {"schema": {"const": PAYLOAD_SCHEMA}, **_of(str, "station"), **always, **_of(bool, "simulated")}
    return {
        "title": f"daqd/STATION/{topics}",
        "type": "object",
        "required": list(always),
        "properties": always | {key: each for key, each in (sometimes or {}).items() if key not in always},
        "additionalProperties": {"type": ["string", "number", "boolean"]},
    }


def _record(topics: str, always: Keys, sometimes: Keys | None = None) -> Schema:
    return _payload(topics, {**_of(int, "id"), "time": _TIME, **always}, sometimes)


def _reading() -> Schema:
    always = {**_of(str, "channel sensor flags"), **_of(int, "seq"), "time": _TIME}
    always |= _twins("quality", QUALITY_CODES) | _twins("phase", Phase)
    hints = get_type_hints(Reading)
    sometimes: Keys = {}
    for key in (key for key in READING_KEYS if key not in always):
        sometimes |= _of((*get_args(hints[key]), hints[key])[0], key)
    return _payload("reading/CHANNEL, and backlog/CHANNEL", always, sometimes)


def _plateau() -> Schema:
    sometimes = (
        _twins("plateau", ("unknown", "freeze", "melt"))
        | {"start": _TIME}
        | _of(int, "ended")
        | _of(str, "sensor method evidence flags point u_not_stated")
        | _of(float, "duration_s value_c supercool_k slope_k_per_s range_k u_k expanded_u_k")
        | _of(float, "point_c head_k pressure_pa pressure_k corrected_c deviation_k")
    )
    parts = {"patternProperties": {"^u_.+_k$": {"type": "number"}}}
    return _record("plateau/CHANNEL", _of(str, "channel") | _twins("phase", Phase), sometimes) | parts


def payload_schemas() -> dict[str, Schema]:
    """By the first level of the topic."""
    step = _of(str, "message sequence step doing prompt") | _of(int, "sequence_run step_number step_count")
    return {
        "status": _payload(
            "status", _twins("state", ("offline", "online")) | _of(str, "database"), {"restored": _TIME}
        ),
        "reading": _reading(),
        "meta": _record(
            "meta/CHANNEL",
            _of(str, "channel sensor sensor_type signal_unit instrument input"),
            _of(str, "sensor_serial source reference reverses")
            | _of(
                float, "min_k max_k reference_ohm current_a high_current_a calibration_current_a interval_s"
            ),
        ),
        "plateau": _plateau(),
        "instrument": _record(
            "instrument/NAME",
            _of(str, "instrument driver") | _twins("state", ("disconnected", "connected")),
            _of(str, "identity trouble alarm")
            | _of(int, "running alarm_code")
            | _of(float, "temperature_c setpoint_c pressure_pa"),
        ),
        "interlock": _record(
            "interlock/NAME",
            _of(str, "interlock") | _twins("state", ("armed", "tripped")),
            _of(str, "reason"),
        ),
        "sequence": _record("sequence", _twins("state", STATE_CODES), step),
        "event": _payload(
            "event",
            {"time": _TIME} | _twins("level", LEVEL_CODES) | _of(str, "kind source message"),
            _of(int, "id"),  # the alarm that nothing can be stored has none yet
        ),
        "result": _record("result", _of(str, "kind readings")),
        "command": {"title": "daqd/STATION/command", **Command.model_json_schema(schema_generator=AsWritten)},
        "reply": _payload(
            "reply",
            {"time": _TIME} | _of(bool, "ok") | _twins("outcome", OUTCOME_CODES) | _of(str, "message"),
            _of(str, "command_id progress") | _twins("state", STATE_CODES) | step | _of(float, "running_s"),
        ),
    }
