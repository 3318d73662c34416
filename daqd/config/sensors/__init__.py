"""Sensors: a `[sensors.NAME]` table, or a sensor file with the same keys at its top level."""

import datetime
import posixpath
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from daqd.config.sensors import metals, nonelectrical, semiconductors, thermocouples
from daqd.config.sensors.sensor import Sensor
from daqd.config.tables import Key, Mistakes
from daqd.errors import InputError

__all__ = ["SENSOR_TYPES", "Sensor", "load_sensor", "read_sensor"]

SENSOR_TYPES: dict[str, type[Sensor]] = {
    "its90": metals.Its90Sensor,
    "cvd": metals.CvdSensor,
    "ipts68": metals.Ipts68Sensor,
    "polynomial": metals.PolynomialSensor,
    "nickel": metals.BaseMetalSensor,
    "copper": metals.BaseMetalSensor,
    "thermocouple": thermocouples.ThermocoupleSensor,
    "steinhart-hart": semiconductors.SteinhartHartSensor,
    "beta": semiconductors.BetaSensor,
    "chebyshev": semiconductors.ChebyshevSensor,
    "clement-quinnell": semiconductors.ClementQuinnellSensor,
    "curve": semiconductors.CurveSensor,
    "vapour-pressure": nonelectrical.VapourPressureSensor,
    "gas": nonelectrical.GasSensor,
    "magnetic": nonelectrical.MagneticSensor,
    "planck": nonelectrical.PlanckSensor,
    "sakuma-hattori": nonelectrical.SakumaHattoriSensor,
    "liquid-in-glass": nonelectrical.LiquidInGlassSensor,
}


def load_sensor(
    path: Path, warn: Callable[[str], object] = lambda _: None, today: datetime.date | None = None
) -> Sensor:
    """A sensor file. `warn` is told each warning, such as that the calibration is overdue."""
    mistakes = Mistakes(path, today=today) if today else Mistakes(path)
    sensor = _validate(mistakes, (), mistakes.read(path.name))
    mistakes.raise_any()
    assert sensor is not None
    for warning in mistakes.warnings:
        warn(warning)
    return sensor


def read_sensor(mistakes: Mistakes, key: Key, table: object) -> Sensor | None:
    """A station file's sensor, which is written out in place or is `file = "..."`."""
    if not isinstance(table, dict) or "file" not in table:
        return _validate(mistakes, key, table)
    for other in sorted(table.keys() - {"file"}):
        mistakes.error((*key, other), "cannot stand beside file; move it into the sensor file")
    if not isinstance(name := table["file"], str):
        mistakes.error((*key, "file"), "must be a path in quotes")
        return None
    try:
        contents = mistakes.read(name)
    except InputError as error:
        mistakes.error((*key, "file"), str(error))
        return None
    own = replace(mistakes, path=mistakes.path.parent / name, files={})
    sensor = _validate(own, (), contents)
    for named, text in own.files.items():
        mistakes.files[posixpath.join(posixpath.dirname(name), named)] = text
    return sensor


def _validate(mistakes: Mistakes, key: Key, table: object) -> Sensor | None:
    model = mistakes.choose(key, table, "type", SENSOR_TYPES)
    sensor = mistakes.validate(key, model, table) if model else None
    for name, doubt in sensor.doubts(mistakes.today) if sensor else ():
        mistakes.warn((*key, name), doubt)
    return sensor
