"""Turns a cycle's legs into a reading: scaled, compensated, corrected for self-heating, and judged."""

import math
from collections.abc import Callable

from daqd.config.plan import Plan
from daqd.metrology.leg import Leg
from daqd.metrology.referral import Referral, Referred
from daqd.metrology.self_heating import UNCORRECTED
from daqd.records import Reading
from daqd.scales.scale import OUT_OF_RANGE, ZERO_CELSIUS_K
from daqd_drivers.errors import NoReading

JUMP = "jump"


class Converter:
    def __init__(self, plan: Plan) -> None:
        self._plan, self.scale = plan, plan.sensor.scale
        heating = plan.table.self_heating
        self.referral = (
            Referral(plan.sensor.current, heating.every, 2 * heating.settle) if heating else Referral(None)
        )
        self._cycle: Reading | None = None
        self._last_believed: Reading | None = None

    def per_kelvin(self, signal: float) -> float:
        """The sensitivity at this signal. Raises NoReading if it stands for no temperature."""
        per_k = self.scale.sensitivity(self.scale.t90_k(signal))
        if math.isnan(per_k) or not per_k:
            message = f"{signal:.7g} {self.scale.unit} is far outside the range of {self._plan.table.sensor}"
            raise NoReading(OUT_OF_RANGE, message)
        return per_k

    def convert(
        self, legs: list[Leg], junction_c: float | None, blank: Callable[[float], Reading]
    ) -> Reading:
        """`legs` are one, or the three of a self-heating cycle. `blank` makes an empty reading for a time."""
        plan = self._plan
        legs = [leg._replace(value=plan.signal(leg.value, junction_c)) for leg in legs]
        per_k = [self.per_kelvin(leg.value) for leg in legs][len(legs) // 2]
        if len(legs) == 1:
            referred = self.referral.from_leg(legs[0], per_k)
        else:
            referred = self.referral.from_cycle(legs[0], legs[1], legs[2], per_k)
        t90_k = self.scale.t90_k(referred.value)
        if math.isnan(t90_k):
            raise NoReading(
                OUT_OF_RANGE, "the correction for self-heating takes it out of the sensor's range"
            )

        reading = blank(referred.leg.time_s)
        reading.t90_k, reading.t90_c, reading.junction_c = t90_k, t90_k - ZERO_CELSIUS_K, junction_c
        self._describe(reading, referred, per_k)
        if len(legs) > 1 and self.referral.trusts_latest_cycle():
            self._cycle = reading

        flags = {*referred.flags, *self.scale.flags(t90_k)}
        if not plan.table.self_heating and not plan.at_calibration_current:
            flags.add(UNCORRECTED)
        if self._jumps(reading):
            flags.add(JUMP)
        else:
            self._last_believed = reading
        reading.flags, reading.quality = ",".join(sorted(flags)), "suspect" if flags else "good"
        return reading

    def correction_k(self, reading: Reading) -> float:
        """What was added to this reading for self-heating."""
        if reading.t90_k is None or reading.measured_ohm is None:
            return 0.0
        return reading.t90_k - self.scale.t90_k(reading.measured_ohm)

    def _describe(self, reading: Reading, referred: Referred, per_k: float) -> None:
        def kelvins(signal: float | None) -> float | None:
            return None if signal is None else signal / abs(per_k)

        reading.u_k, reading.current_a = kelvins(referred.u), self._plan.current_a
        if self._plan.recipe.reversal == "leads":
            reading.lead_difference_ohm = referred.leg.removed
        else:
            reading.offset_v = referred.leg.removed
        if self.scale.unit == "V":
            reading.voltage_v = referred.value
        elif self.scale.unit == "ohm":
            reading.resistance_ohm = referred.value
        else:
            reading.signal = referred.value
        if rtpw_ohm := getattr(self.scale, "rtpw_ohm", None):
            reading.rtpw_ohm, reading.w = rtpw_ohm, referred.value / rtpw_ohm
        if referred.heating is not None:
            reading.measured_ohm, reading.self_heating_k = referred.leg.value, referred.heating / per_k
            reading.self_heating_u_k = kelvins(referred.heating_u)
            reading.self_heating_age_s = referred.heating_age_s
            reading.self_heating_seq = self._cycle.seq if self._cycle and referred.heating_age_s else None

    def _jumps(self, reading: Reading) -> bool:
        """Judged from the last reading that was believed, so that the way back is no second jump."""
        last = self._last_believed
        if not last or last.t90_k is None or reading.t90_k is None:
            return False
        # At least a second is allowed, or the noise of a fast instrument would count as speed.
        elapsed_s = max(reading.time_s - last.time_s, 1.0)
        return abs(reading.t90_k - last.t90_k) > self._plan.sensor.max_rate * elapsed_s
