"""Lake Shore 336: a readout, and a controller too once the station gives it `limits` or an `output`."""

import math
import re
from typing import Any, Literal

from daqd_drivers.capabilities import ControllerState, Input, Measured
from daqd_drivers.degrees import CELSIUS, KELVIN, rate_in_tenths
from daqd_drivers.driver import Identity, Signature
from daqd_drivers.errors import Refused
from daqd_drivers.lakeshore_readout import DECIMAL, LakeShoreReadout, require_type, require_valid
from daqd_drivers.links.line import NUMBER
from daqd_drivers.settings import Settings, Wiring

_READING = re.compile(f"{DECIMAL} *; *([0-9]{{1,3}})")
_LOOP = re.compile(f"{DECIMAL} *; *([01]) *; *([0-3])")
_RAMP = re.compile(f"([01]), *({NUMBER})")

_DIODE, _PLATINUM, _NTC = 1, 2, 3
_RANGES_OHM = (10, 30, 100, 300, 1e3, 3e3, 1e4, 3e4, 1e5)
_LOOP_INPUTS = (None, "A", "B", "C", "D", "D2", "D3", "D4", "D5")
_CLOSED_LOOP, _ZONE, _WARM_UP = 1, 2, 5
_HEATER_RANGES = {"low": 1, "medium": 2, "high": 3}
_HEATER_FAULTS = {1: "heater open", 2: "heater shorted"}
_NOT_EXECUTED, _POWER_CYCLED = 16 | 32, 128

_UPDATE_S, _SCANNED_UPDATE_S = 0.1, 1.0
_LEAST_ALARM_S = 60.0


class LakeShore336Settings(Settings):
    limits: Any = None
    output: Literal[1, 2] | None = None
    heater_range: Literal["low", "medium", "high"] | None = None
    """What a heater that is off is started on. Without it, the range that it was last seen on."""


class LakeShore336(LakeShoreReadout[LakeShore336Settings]):
    signature = Signature("MODEL ?336")
    settings_type = LakeShore336Settings
    wiring = Wiring(57600, "7O1", pause_after_write_s=0.05, pause_after_reply_s=0.05)
    inputs = ("A", "B", "C", "D", "D1", "D2", "D3", "D4", "D5")

    restarts = 0
    _degrees = KELVIN
    _mode = _seen_range = 0
    _control_input = "A"
    _reached = math.nan
    _target: float | None = None
    _heater_fault: str | None = None
    _heater_fault_s = 0.0

    def __init__(self, settings: LakeShore336Settings) -> None:
        super().__init__(settings)
        self._output = settings.output or 1
        if settings.output or settings.limits:
            self.resolution_k = 0.001  # without which it is no TemperatureController

    async def identify(self) -> Identity:
        return await self.identify_ieee488()

    async def configure(self) -> None:
        await self._integers("*ESR?", 1)  # so that an older mistake is not laid to the next write

    async def _read(self, input: Input, max_ohm: float | None) -> Measured:
        kind, *ranging, compensation, unit = await self._integers(f"INTYPE? {input}", 5)
        require_type(input, max_ohm, is_diode=kind == _DIODE, is_resistor=kind in (_PLATINUM, _NTC))
        if max_ohm is not None:
            ranges = _RANGES_OHM if kind == _NTC else _RANGES_OHM[:-2]
            fixed = next((code for code, ohm in enumerate(ranges) if max_ohm <= ohm), len(ranges) - 1)
            if ranging != [0, fixed] and not await self._steers_a_heater(input):
                await self._write(f"INTYPE {input},{kind},0,{fixed},{compensation},{unit}")
                await self.line.clock.sleep(2.0)
        update_s = _SCANNED_UPDATE_S if str(input)[1:] else _UPDATE_S
        await self.line.clock.sleep(2 * update_s)  # it answers with the latest reading that it has
        reply, time_s = await self.line.number(f"SRDG? {input};RDGST? {input}", _READING)
        require_valid(input, float(reply[1]), int(reply[2]))
        return Measured(float(reply[1]), time_s - update_s / 2)

    async def read_state(self) -> ControllerState:
        output = self._output
        self._mode, input, _ = await self._integers(f"OUTMODE? {output}", 3)
        if not (name := dict(enumerate(_LOOP_INPUTS)).get(input)):
            raise Refused(f"output {output} has no control input; choose one on its panel")
        if (unit := (await self._integers(f"INTYPE? {name}", 5))[4]) not in (1, 2):
            raise Refused(f"its set point is in sensor units; set input {name} to kelvin on its panel")
        self._control_input, self._degrees = name, KELVIN if unit == 1 else CELSIUS

        reading, _ = await self.line.number(f"KRDG? {name};RDGST? {name}", _READING)
        sensor_fault = f"input {name} has no valid temperature" if int(reading[2]) else None
        moving, ramping, heater = await self._read_loop()
        fault, _ = await self._integers(f"HTRST? {output};*ESR?", 2)
        self._seen_range = heater or self._seen_range
        self._latch(fault, heating=bool(heater))
        return ControllerState(
            None if sensor_fault else KELVIN.celsius(float(reading[1])),
            self._degrees.celsius(self._target_of(moving, ramping=ramping)),
            self._heater_fault or sensor_fault,
            running=bool(heater) and self._mode in (_CLOSED_LOOP, _ZONE),
        )

    async def write_setpoint(self, setpoint_c: float) -> None:
        target = round(self._degrees.shown(setpoint_c), 3)
        await self._write(f"SETP {self._output},{target:.3f}")
        self._target, self._reached = target, (await self._read_loop())[0]
        await self.line.clock.sleep(1.0)  # for a ramp to show which way it is going

    async def write_ramp(self, rate_k_per_s: float | None) -> bool:
        rate = rate_in_tenths((rate_k_per_s or 0) * 60, 100.0)
        if await self._read_rate() != rate:
            await self._write(f"RAMP {self._output},{int(bool(rate))},{rate:.1f}")
            if (found := await self._read_rate()) != rate:
                raise Refused(f"its ramp rate reads {found} after {rate} was written")
        return bool(rate) or rate_k_per_s is None

    async def start(self) -> None:
        output, heater = self._output, _HEATER_RANGES.get(self.settings.heater_range or "", self._seen_range)
        if self._mode != _CLOSED_LOOP:
            raise Refused(f"output {output} is not in closed loop; set that on its panel")
        if not heater:
            raise Refused('its heater is off; switch it on, or give heater_range = "low", "medium" or "high"')
        if rate := await self._read_rate():
            # A ramp starts from the old set point, which a heater that was off has not been following.
            state = await self.read_state()
            if state.temperature_c is None:
                return
            limits = self.settings.limits
            from_c = min(max(state.temperature_c, limits.min), limits.max) if limits else state.temperature_c
            self._reached, self._target = (
                round(self._degrees.shown(celsius), 3) for celsius in (from_c, state.setpoint_c)
            )
            await self._write(
                f"RAMP {output},0,{rate};SETP {output},{self._reached:.3f};"
                f"RAMP {output},1,{rate};SETP {output},{self._target:.3f}"
            )
        await self._write(f"RANGE {output},{heater}")

    async def _read_loop(self) -> tuple[float, bool, int]:
        """The set point as it moves, whether it is ramping, and the heater's range."""
        output = self._output
        reply, _ = await self.line.number(f"SETP? {output};RAMPST? {output};RANGE? {output}", _LOOP)
        self.resolution_k = 0.001 if abs(float(reply[1])) < 1000 else 0.01
        return float(reply[1]), reply[2] == "1", int(reply[3])

    def _target_of(self, moving: float, *, ramping: bool) -> float:
        """A ramp hides its target. It is taken to be the one written for as long as the ramp heads there."""
        if not ramping or self._target is None:
            self._target = None
            return moving
        low, high = sorted((self._reached, self._target))
        if not low - self.resolution_k / 2 <= moving <= high + self.resolution_k / 2:
            return moving
        self._reached = moving
        return self._target

    def _latch(self, fault: int, *, heating: bool) -> None:
        """Asking for a heater fault clears it, so it is held until the heater has been seen working again."""
        now_s = self.line.clock.now()
        if fault:
            self._heater_fault, self._heater_fault_s = _HEATER_FAULTS.get(fault, "heater fault"), now_s
        elif heating and now_s - self._heater_fault_s > _LEAST_ALARM_S:
            self._heater_fault = None

    async def _steers_a_heater(self, input: Input) -> bool:
        code = _LOOP_INPUTS.index("D" if input == "D1" else str(input))
        for output in range(1, 5):
            mode, its_input, _, heater = await self._integers(f"OUTMODE? {output};RANGE? {output}", 4)
            if heater and its_input == code and mode in (_CLOSED_LOOP, _ZONE, _WARM_UP):
                return True
        return False

    async def _read_rate(self) -> float:
        ramp = await self.line.query(f"RAMP? {self._output}", _RAMP)
        return float(ramp[2]) if ramp[1] == "1" else 0.0

    async def _write(self, command: str) -> None:
        if (events := (await self._integers(f"{command};*ESR?", 1))[0]) & _NOT_EXECUTED:
            raise Refused(f"it would not take {command} (event register {events})")

    async def _integers(self, query: str, count: int) -> list[int]:
        reply = await self.line.query(query, re.compile(" *[,;] *".join([r"\+?([0-9]{1,3})"] * count)))
        integers = [int(field) for field in reply.groups()]
        if query.endswith("*ESR?"):  # which clears the register, so this is the one chance to see it
            self.restarts += bool(integers[-1] & _POWER_CYCLED)
        return integers
