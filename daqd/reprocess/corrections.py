"""What is to be put right, and a stored configuration with that done to it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from daqd.config.sensors import Sensor, read_sensor
from daqd.config.sensors.metals import Its90Sensor
from daqd.config.station import Station, read_station
from daqd.config.tables import Mistakes, suggest
from daqd.errors import InputError
from daqd.records import Payload
from daqd.store.revisions import NOTHING

_MEASURING = ("instruments", "resistors", "sensors", "channels")


@dataclass(frozen=True)
class Corrections:
    """Each by the name that it has in the station file."""

    sensor_files: dict[str, dict[str, str]] = field(default_factory=dict)
    """The text of the sensor file, and then of any that it names."""
    rtpw_ohm: dict[str, float] = field(default_factory=dict)
    resistors_ohm: dict[str, float] = field(default_factory=dict)
    replaced: frozenset[tuple[str, float]] = frozenset()
    """The resistors' values that are being put right. One from another time may have been true then."""

    def __bool__(self) -> bool:
        return bool(self.sensor_files or self.rtpw_ohm or self.resistors_ohm)

    @property
    def files(self) -> dict[str, str]:
        return {
            f"{sensor}/{name}": text
            for sensor, its in self.sensor_files.items()
            for name, text in its.items()
        }

    def of(self, stations: list[Station]) -> "Corrections":
        """As they apply to these. An unknown name would change nothing, and yet pass for corrected."""
        sensors = {name: None for station in stations for name in station.sensors}
        resistors = {name: None for station in stations for name in station.resistors}
        wanted = [("sensor", name, sensors) for name in (*self.sensor_files, *self.rtpw_ohm)]
        for what, name, there in wanted + [("resistor", name, resistors) for name in self.resistors_ohm]:
            if name not in there:
                raise InputError(f"these readings were made with no {what} {name}; {suggest(name, there)}")
        for name in (*self.sensor_files, *self.rtpw_ohm):
            serials = {each.sensors[name].serial or "" for each in stations if name in each.sensors} - {""}
            if len(serials) > 1:
                raise InputError(f"{name} has been {' and '.join(sorted(serials))}; say which with --run")
        values = ((name, resistor.value) for each in stations for name, resistor in each.resistors.items())
        return replace(self, replaced=frozenset(each for each in values if each[0] in self.resistors_ohm))

    def describe(self, stations: list[Station]) -> str:
        changes = [f"sensor {name} from {next(iter(its))}" for name, its in self.sensor_files.items()]
        changes += [f"Rtpw of {name} {ohm!r} ohm throughout" for name, ohm in self.rtpw_ohm.items()]
        for name, ohm in self.resistors_ohm.items():
            were = {repr(each.resistors[name].value): None for each in stations if name in each.resistors}
            changes.append(f"resistor {name} {ohm!r} ohm in place of {' and '.join(were)}")
        return "; ".join(changes) or NOTHING

    def rescaled(self, rtpw: Payload) -> Payload:
        """An `rtpw` result, as it would have come out against its resistor's right value."""
        if (rtpw.get("resistor"), rtpw.get("resistor_ohm")) not in self.replaced:
            return rtpw
        ohm = self.resistors_ohm[rtpw["resistor"]]
        return rtpw | {"rtpw_ohm": rtpw["rtpw_ohm"] * (ohm / rtpw["resistor_ohm"]), "resistor_ohm": ohm}

    def applied(self, name: str, sensor: Sensor) -> Sensor:
        if not isinstance(sensor, Its90Sensor):
            if name in self.rtpw_ohm:
                raise InputError(f"{name} is not of type its90, so it has no Rtpw; correct its sensor file")
            return sensor
        rtpw_ohm, against = sensor.rtpw, sensor.rtpw_against
        if against and (against.resistor, against.value) in self.replaced:
            ohm = self.resistors_ohm[against.resistor]
            rtpw_ohm, against = rtpw_ohm * (ohm / against.value), against.model_copy(update={"value": ohm})
        return sensor.revised(rtpw=self.rtpw_ohm.get(name, rtpw_ohm), rtpw_against=against)


def sensor_files(path: Path) -> tuple[dict[str, str], list[str]]:
    """The texts that make up a valid sensor file, and what its user should be warned of."""
    mistakes = Mistakes(path)
    read_sensor(mistakes, (), mistakes.read(path.name))
    mistakes.raise_any()
    return mistakes.files, mistakes.warnings


def stored_station(files: dict[str, str], corrections: Corrections) -> Station:
    """From the texts in the store, and never from the disk. Only what bears on measuring is read."""
    folder, name = Path("stored"), next(iter(files))
    kept = {folder / each: text for each, text in files.items()}
    mistakes = Mistakes(folder / name, kept=kept)
    whole = mistakes.read(name)
    document: dict[str, Any] = {section: whole.get(section, {}) for section in ("station", *_MEASURING)}
    for sensor, its in corrections.sensor_files.items():
        if sensor in document["sensors"]:
            beside = Path("corrected", sensor)
            kept |= {folder / beside / each: text for each, text in its.items()}
            document["sensors"][sensor] = {"file": str(beside / next(iter(its)))}
    for resistor in corrections.resistors_ohm.keys() & document["resistors"].keys():
        document["resistors"][resistor]["value"] = f"{corrections.resistors_ohm[resistor]!r} ohm"
    mistakes.names |= {section: list(document[section]) for section in _MEASURING} | {"interlocks": []}
    station = read_station(mistakes, document)
    mistakes.raise_any()
    sensors = {name: corrections.applied(name, sensor) for name, sensor in station.sensors.items()}
    channels = {
        name: replace(plan, sensor=sensors[plan.table.sensor]) for name, plan in station.channels.items()
    }
    return replace(station, sensors=sensors, channels=channels)


def require_same_thermometers(was: Station, now: Station, *, simulated: bool) -> None:
    for name, sensor in was.sensors.items():
        if (serial := now.sensors[name].serial) and sensor.serial not in (None, serial):
            raise InputError(
                f"{name} was {sensor.serial}, but its corrected file is of {serial}; "
                "choose another --run, or if the serial number was the mistake, leave it out of the file"
            )
        if now.sensors[name].simulated and not sensor.simulated and not simulated:
            raise InputError(
                f"the corrected file of {name} is from the simulator, and these readings are real"
            )
        if (unit := now.sensors[name].scale.unit) != sensor.scale.unit:
            raise InputError(f"{name} was read in {sensor.scale.unit}, but its corrected file takes {unit}")
    for name, plan in was.channels.items():
        if replace(now.channels[name].recipe, reference_ohm=plan.recipe.reference_ohm) != plan.recipe:
            raise InputError(f"{name} was not measured as the corrected {plan.table.sensor} would have to be")
