"""Turns a cycle's legs into a reading: scaled, compensated, corrected for self-heating, and judged."""

import math
from collections.abc import Callable

from daqd.acquire.uncertainty import NOISE, corrected_share, junction_lacks, reading_budget, state_uncertainty
from daqd.config.plan import Plan
from daqd.config.sensors.metals import Its90Sensor
from daqd.metrology.budget import Budget
from daqd.metrology.leg import Leg, Sample
from daqd.metrology.noise import last_digit, noise_within
from daqd.metrology.referral import Referral, Referred
from daqd.metrology.self_heating import UNCORRECTED
from daqd.records import Payload, Reading
from daqd.scales.scale import OUT_OF_RANGE, ZERO_CELSIUS_K, Scale
from daqd_drivers.errors import NoReading

JUMP = "jump"
NO_JUNCTION = "no_junction"
JUNCTION_SUSPECT = "junction_suspect"
JUNCTION_STALE_S = 600.0


class Converter:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.sensor = plan, plan.sensor
        self.scale: Scale = plan.sensor.scale
        self.corrected_share = corrected_share(plan)
        heating = plan.table.self_heating
        self.referral = (
            Referral(plan.sensor.current, heating.every, 2 * heating.settle) if heating else Referral(None)
        )
        self._cycle: Reading | None = None
        self._last_believed: Reading | None = None
        self._digit = math.inf

    def use_rtpw(self, rtpw_ohm: float, result: Payload) -> None:
        """Convert with this from now on. Its `result` says how well it is known."""
        assert isinstance(self.plan.sensor, Its90Sensor)
        self.sensor = self.plan.sensor.with_measured_rtpw(rtpw_ohm, result)
        self.scale = self.sensor.scale

    def budget(self, reading: Reading) -> Budget:
        return reading_budget(self.plan, self.sensor, reading)

    def per_kelvin(self, signal: float) -> float:
        """The sensitivity at this signal. Raises NoReading if it stands for no temperature."""
        per_k = self.scale.sensitivity(self.scale.t90_k(signal))
        if math.isnan(per_k) or not per_k:
            message = f"{signal:.7g} {self.scale.unit} is far outside the range of {self.plan.table.sensor}"
            raise NoReading(OUT_OF_RANGE, message)
        return per_k

    def convert(
        self,
        legs: list[Leg],
        samples: list[Sample],
        beside: Reading | None,
        blank: Callable[[float], Reading],
    ) -> Reading:
        """`legs` are one, or the three of a self-heating cycle. `blank` makes an empty reading for a time.

        `beside` is the latest reading of the channel at a thermocouple's reference junction, if it has one.
        """
        plan, junction_c = self.plan, self.junction_c(beside, legs[0].time_s)
        legs = [leg._replace(value=plan.signal(leg.value, junction_c)) for leg in legs]
        per_k = [self.per_kelvin(leg.value) for leg in legs][len(legs) // 2]
        if self.referral.noise.sigma is None:
            self._look_within(samples)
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
        self._describe(reading, referred, per_k)
        if len(legs) > 1 and self.referral.trusts_latest_cycle():
            self._cycle = reading

        flags = set(referred.flags)
        if self._jumps(reading.time_s, t90_k):
            flags.add(JUMP)
        else:
            self._last_believed = reading
        self.conclude(reading, t90_k, flags, beside, noise_measured=self.referral.noise.is_measured)
        return reading

    def junction_c(self, beside: Reading | None, time_s: float) -> float | None:
        junction = self.plan.table.junction
        if not junction or not junction.channel:
            return junction.temperature if junction else None
        if not beside or beside.t90_c is None or abs(time_s - beside.time_s) > JUNCTION_STALE_S:
            raise NoReading(
                NO_JUNCTION, f"{junction.channel} gives no temperature for the reference junction"
            )
        return beside.t90_c

    def conclude(
        self, reading: Reading, t90_k: float, flags: set[str], beside: Reading | None, *, noise_measured: bool
    ) -> None:
        """Give a reading that has its signal the temperature, the flags and the uncertainty."""
        plan, lacking = self.plan, [] if noise_measured else [NOISE]
        reading.t90_k, reading.t90_c = t90_k, t90_k - ZERO_CELSIUS_K
        if rtpw_ohm := getattr(self.scale, "rtpw_ohm", None):
            reading.rtpw_ohm, reading.w = rtpw_ohm, reading.signal_value / rtpw_ohm
        if junction := plan.table.junction:
            reading.junction_c, reading.junction_u_k = junction.temperature, junction.u_temperature
            if junction.channel and beside:
                reading.junction_c = beside.t90_c
                reading.junction_u_k = math.hypot(beside.u_k or 0.0, junction.u_temperature or 0.0)
                lacking += junction_lacks(beside)
                lacking += ["junction_temperature"] if junction.u_temperature is None else []
                flags |= set() if beside.quality == "good" else {JUNCTION_SUSPECT}
        flags |= set(self.scale.flags(t90_k))
        if not plan.table.self_heating and not plan.at_calibration_current:
            flags.add(UNCORRECTED)
        reading.flags, reading.quality = ",".join(sorted(flags)), "suspect" if flags else "good"
        reading.u_not_stated = ",".join(lacking)
        state_uncertainty(reading, self.budget(reading))

    def set_signal(self, reading: Reading, signal: float) -> None:
        if self.scale.unit == "V":
            reading.voltage_v = signal
        elif self.scale.unit == "ohm":
            reading.resistance_ohm = signal
        else:
            reading.signal = signal

    def correction_k(self, reading: Reading) -> float:
        """What was added to this reading for self-heating."""
        if reading.t90_k is None or reading.measured_ohm is None:
            return 0.0
        return reading.t90_k - self.scale.t90_k(reading.measured_ohm)

    def _look_within(self, samples: list[Sample]) -> None:
        """Until the readings show the noise, the first leg's samples must."""
        plan, first = self.plan, [sample for sample in samples if sample.leg == 0]
        self._digit = min(self._digit, *(last_digit(sample.value) for sample in first))
        found = noise_within(first, plan.recipe, self._digit if math.isfinite(self._digit) else 0.0)
        gain = abs(plan.table.scaling.gain) if plan.table.scaling else 1.0
        self.referral.noise.within_leg = found._replace(sigma=found.sigma * gain)

    def _describe(self, reading: Reading, referred: Referred, per_k: float) -> None:
        reading.u_noise_k, reading.current_a = referred.u / abs(per_k), self.plan.current_a
        if self.plan.recipe.reversal == "leads":
            reading.lead_difference_ohm = referred.leg.removed
        else:
            reading.offset_v = referred.leg.removed
        self.set_signal(reading, referred.value)
        if referred.heating is not None:
            reading.measured_ohm, reading.self_heating_k = referred.leg.value, referred.heating / per_k
            reading.self_heating_u_k = (referred.heating_u or 0.0) / abs(per_k)
            correcting_k = self.corrected_share * reading.self_heating_u_k
            reading.u_noise_k = math.sqrt(max(0.0, reading.u_noise_k**2 - correcting_k**2))
            reading.self_heating_age_s = referred.heating_age_s
            reading.self_heating_seq = self._cycle.seq if self._cycle and referred.heating_age_s else None

    def _jumps(self, time_s: float, t90_k: float) -> bool:
        """Judged from the last reading that was believed, so that the way back is no second jump."""
        last = self._last_believed
        if not last or last.t90_k is None:
            return False
        # At least a second is allowed, or the noise of a fast instrument would count as speed.
        elapsed_s = max(time_s - last.time_s, 1.0)
        return abs(t90_k - last.t90_k) > self.plan.sensor.max_rate * elapsed_s
