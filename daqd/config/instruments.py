"""`[instruments.NAME]`: the keys that every instrument has, and those that its driver adds."""

import dataclasses
import re
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal, Self, cast

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from daqd.config.quantities import Period, Positive, Rate, Temperature
from daqd.config.stated import OfMeter
from daqd.config.tables import Key, Mistakes, Table
from daqd.scales.scale import in_words
from daqd_drivers import driver as drivers
from daqd_drivers.capabilities import Barometer, TemperatureController
from daqd_drivers.driver import Driver
from daqd_drivers.links import prologix
from daqd_drivers.links.address import PURE_PYTHON_VISA, Address
from daqd_drivers.settings import Flow, Settings, Wiring

Action = Literal["hold", "safe"]

_TERMINATORS = {"CR": "\r", "LF": "\n", "CRLF": "\r\n"}


class Limits(Table):
    min: Temperature
    max: Temperature
    safe: Temperature | None = None
    ramp: Annotated[Rate, Positive] | None = None

    def __str__(self) -> str:
        return f"{in_words(self.min)} to {in_words(self.max)}"

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({in_words(self.min)}) must be below max ({in_words(self.max)})")
        if self.safe is not None and not self.min <= self.safe <= self.max:
            raise ValueError(f"safe ({in_words(self.safe)}) must lie between min and max")
        return self


class Policy(Table):
    """What becomes of a controller at each kind of ending. None leaves it to the default."""

    complete: Action | None = None
    abort: Action | None = None
    interlock: Action | None = None
    stop: Action | None = None


def _address(text: str) -> str:
    return Address.parse(text).text


def checked_framing(text: str) -> str:
    if not re.fullmatch("[78][NEO][12]", text.upper()):
        raise ValueError(
            f'{text!r} is no framing; give data bits, parity and stop bits, as in "8N1" or "7E1"'
        )
    return text.upper()


class InstrumentTable(Table):
    driver: str
    address: Annotated[str, AfterValidator(_address)]
    serial: Annotated[str, BeforeValidator(lambda found: str(found).strip())] | None = None
    baud: Annotated[int, Field(ge=50, le=4_000_000)] | None = None
    framing: Annotated[str, AfterValidator(checked_framing)] | None = None
    flow: Flow | None = None
    terminator: Literal["CR", "LF", "CRLF"] | None = None
    timeout: Period | None = None
    visa_library: str = PURE_PYTHON_VISA
    prologix: Annotated[int, Field(ge=0, le=30)] | None = None
    poll: Period = 10.0
    u_linearity: OfMeter | None = None
    limits: Limits | None = None
    policy: Policy = Policy()


@dataclass(frozen=True)
class InstrumentSetup:
    name: str
    table: InstrumentTable
    driver_type: type[Driver[Any]]
    settings: Settings

    def new_driver(self) -> Driver[Any]:
        return self.driver_type(self.settings)

    @property
    def address(self) -> Address:
        return Address.parse(self.table.address)

    @property
    def wiring(self) -> Wiring:
        table = self.table
        given: dict[str, Any] = {
            "baud": table.baud,
            "framing": table.framing,
            "flow": table.flow,
            "terminator": _TERMINATORS.get(table.terminator or ""),
            "timeout_s": table.timeout,
        }
        wiring = self.new_driver().wiring
        if table.prologix is not None:  # the port is the adapter's, not the instrument's
            wiring = dataclasses.replace(wiring, baud=prologix.BAUD, framing="8N1", flow="none")
        return dataclasses.replace(
            wiring, **{key: value for key, value in given.items() if value is not None}
        )

    @property
    def is_controller(self) -> bool:
        return isinstance(self.new_driver(), TemperatureController)

    @property
    def safe_c(self) -> float | None:
        return self.table.limits.safe if self.table.limits else None

    @property
    def is_barometer(self) -> bool:
        return isinstance(self.new_driver(), Barometer)

    @property
    def station_on_bus(self) -> object:
        """What tells it from others on the same port, or None if it expects the port to itself."""
        if self.table.prologix is not None:
            return self.table.prologix
        unit = getattr(self.settings, "unit", None)
        return unit if isinstance(unit, int) else None  # a meter's unit may be its ohms or volts

    def __str__(self) -> str:
        return f"{self.name} ({self.table.driver})"


def read_instrument(mistakes: Mistakes, key: Key, table: Any) -> InstrumentSetup | None:
    point = mistakes.choose(key, table, "driver", drivers.registered())
    if not point:
        if isinstance(table, dict):  # the keys that every driver has can still be judged
            known = {name: value for name, value in table.items() if name in InstrumentTable.model_fields}
            mistakes.validate(key, InstrumentTable, known | {"driver": ""})
        return None
    try:
        driver_type = drivers.load(point.name)
    except (ImportError, AttributeError) as error:
        mistakes.error((*key, "driver"), f"{point.value} cannot be loaded: {error}")
        return None
    both = mistakes.validate(key, with_settings(driver_type.settings_type), table)
    if not both:
        return None
    assert isinstance(both, Settings)
    setup = InstrumentSetup(str(key[-1]), both, driver_type, both)
    _check_controller_keys(mistakes, key, setup)
    if both.prologix is not None and setup.address.kind == "visa-bus":
        mistakes.error(
            (*key, "address"), "with prologix, this is the adapter's serial port or tcp://host:1234"
        )
    return setup


def check_sharing(mistakes: Mistakes, instruments: dict[str, InstrumentSetup]) -> None:
    """Instruments may share a port only as stations on a bus."""
    earlier: list[InstrumentSetup] = []
    for setup in instruments.values():
        key = ("instruments", setup.name, "address")
        for other in (other for other in earlier if other.address.endpoint == setup.address.endpoint):
            stations = {setup.station_on_bus, other.station_on_bus}
            adapters = {setup.table.prologix is None, other.table.prologix is None}
            if None in stations or len(stations) < 2 or len(adapters) > 1:
                mistakes.error(
                    key, f"is also {other.name}'s; to share a bus, give each its own prologix or unit number"
                )
            elif setup.address.is_serial and _speed(setup.wiring) != _speed(other.wiring):
                mistakes.error(key, f"is shared with {other.name}, so both need the same baud and framing")
        earlier.append(setup)


def _speed(wiring: Wiring) -> tuple[int, str]:
    return wiring.baud, wiring.framing


@cache
def with_settings(settings_type: type[Settings]) -> type[InstrumentTable]:
    bases: Any = (InstrumentTable, settings_type)
    return cast(type[InstrumentTable], create_model(settings_type.__name__, __base__=bases))


def _check_controller_keys(mistakes: Mistakes, key: Key, setup: InstrumentSetup) -> None:
    table = setup.table
    if not setup.is_controller:
        for name in sorted({"limits", "policy"} & table.model_fields_set):
            mistakes.error((*key, name), f"{setup} is no temperature controller")
    elif "safe" in table.policy.model_dump().values() and (not table.limits or table.limits.safe is None):
        mistakes.error((*key, "policy"), 'needs a safe set point, as in limits = { …, safe = "25 °C" }')
