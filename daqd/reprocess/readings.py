"""Readings made again from their samples: as they were, to prove the method, and as corrected."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum

from daqd.acquire.conversion import JUNCTION_SUSPECT, NO_JUNCTION, Converter
from daqd.acquire.trial import TRIAL
from daqd.acquire.typed import describe_typed, typed_t90_k
from daqd.acquire.uncertainty import NOISE
from daqd.config.sensors import Sensor
from daqd.config.station import Station
from daqd.metrology.leg import ImpossibleLeg, Recipe, Sample, reduce_leg
from daqd.metrology.self_heating import UNCORRECTED
from daqd.records import Reading
from daqd.scales.scale import EXTRAPOLATED, OUT_OF_RANGE
from daqd_drivers.errors import NoReading


class Outcome(StrEnum):
    """What the original configuration makes of a reading today."""

    REPRODUCED = "reproduced"
    """From its samples, bit for bit."""
    FROM_SIGNAL = "from_signal"
    """Its samples are gone, or earlier ones that it depends on, so its stored signal had to serve."""
    DISCARDED = "discarded"
    """Its cycle failed, so there is nothing to compute."""
    NOT_REPRODUCED = "not_reproduced"


class Replay:
    """`was` and `now` are one and the same if nothing is corrected."""

    def __init__(self, was: Converter, now: Converter) -> None:
        self.was, self.now = was, now
        self.rtpw: object = None
        """The measurement of Rtpw that they use, if any."""
        self._has_gap = False

    def again(
        self, stored: Reading, samples: list[Sample], beside: tuple[Reading | None, Reading | None]
    ) -> tuple[Reading, Outcome]:
        """`beside` is the latest reading at the reference junction, as it was and as it is now."""
        if stored.t90_k is None and not self._was_converted(stored, samples):
            return stored, Outcome.DISCARDED
        if not samples:
            self._has_gap = True
            return self._from_signal(stored, beside[1]), Outcome.FROM_SIGNAL
        check = _converted(self.was, stored, samples, beside[0])
        new = check if self.now is self.was else _converted(self.now, stored, samples, beside[1])
        if check == stored:
            return new, Outcome.REPRODUCED
        if not self._has_gap:
            return new, Outcome.NOT_REPRODUCED
        if stored.t90_k is None:
            return stored, Outcome.DISCARDED
        return self._from_signal(stored, beside[1]), Outcome.FROM_SIGNAL

    def _was_converted(self, stored: Reading, samples: list[Sample]) -> bool:
        """Of a bad reading: whether its cycle was whole, and it was the conversion that refused it."""
        if stored.flags not in (OUT_OF_RANGE, NO_JUNCTION):
            return False
        self._has_gap |= not samples
        legs = samples[-1].leg + 1 if samples else 0
        return legs == 3 or (legs == 1 and not self.was.referral.wants_cycle(stored.time_s))

    def _from_signal(self, stored: Reading, beside: Reading | None) -> Reading:
        """Every step from the samples to the signal is proportional to the standard resistor's value."""
        was, now = self.was, self.now
        ratio = (now.plan.recipe.reference_ohm or 1.0) / (was.plan.recipe.reference_ohm or 1.0)
        try:
            zero = was.plan.signal(0.0, stored.junction_c)
            new_zero = now.plan.signal(0.0, now.junction_c(beside, stored.time_s))
            signal, per_k = stored.signal_value, was.per_kelvin(stored.signal_value)
            if stored.self_heating_k and stored.current_a:
                calibrated_a2 = (now.sensor.current or 0.0) ** 2 - (was.sensor.current or 0.0) ** 2
                signal += stored.self_heating_k * per_k * calibrated_a2 / stored.current_a**2
            signal += (signal - zero) * (ratio - 1) + (new_zero - zero)
            kelvins = abs(ratio * per_k / now.per_kelvin(signal))
        except NoReading as error:
            return _bad(stored, error.flag)
        reading = replace(stored, rtpw_ohm=None, w=None)
        for factor, keys in (
            (ratio, ("measured_ohm", "lead_difference_ohm")),
            (kelvins, ("u_noise_k", "self_heating_k", "self_heating_u_k")),
        ):
            for key in (key for key in keys if getattr(stored, key) is not None):
                setattr(reading, key, getattr(stored, key) * factor)
        now.set_signal(reading, signal)
        judged_again = {
            "",
            EXTRAPOLATED,
            JUNCTION_SUSPECT,
            *([] if now.plan.table.self_heating else [UNCORRECTED]),
        }
        flags = set(stored.flags.split(",")) - judged_again
        measured = NOISE not in stored.u_not_stated.split(",")
        now.conclude(reading, now.scale.t90_k(signal), flags, beside, noise_measured=measured)
        return reading


def _blank(stored: Reading, time_s: float) -> Reading:
    """The phase is what the detector saw at the time, and what the sequence acted on, so it stays."""
    time_us = stored.time_us + round((time_s - stored.time_s) * 1e6)
    return Reading(
        stored.channel, stored.sensor, time_us, time_s, stored.seq, phase=stored.phase, stable=stored.stable
    )


def _bad(stored: Reading, flag: str) -> Reading:
    return replace(_blank(stored, stored.time_s), flags=flag)


def _converted(
    converter: Converter, stored: Reading, samples: list[Sample], beside: Reading | None
) -> Reading:
    try:
        by_leg = itertools.groupby(samples, lambda sample: sample.leg)
        legs = [reduce_leg(list(its), converter.plan.recipe) for _, its in by_leg]
        return converter.convert(legs, samples, beside, lambda time_s: _blank(stored, time_s))
    except ImpossibleLeg:
        return _bad(stored, "wrong_reference")
    except NoReading as error:
        return _bad(stored, error.flag)


def is_trial(reading: Reading) -> bool:
    return TRIAL in reading.flags.split(",")


def trial_again(
    stored: Reading, samples: Sequence[Sample], was: Station, now: Station
) -> tuple[Reading, Outcome]:
    """A bridge check puts another resistor in the reference's place, which is known by the value it gave."""
    plan, reference = was.channels[stored.channel], was.channels[stored.channel].table.reference
    own = reference.resistor if reference else None
    names = (
        [own]
        if stored.sensor == plan.table.sensor
        else [name for name in was.resistors if name != stored.sensor]
    )

    def recipe(station: Station, name: str | None) -> Recipe:
        return replace(plan.recipe, reference_ohm=station.resistors[name].value if name else None)

    if not samples:
        ratios = {
            (recipe(now, name).reference_ohm or 1) / (recipe(was, name).reference_ohm or 1) for name in names
        }
        measured_ohm = (stored.measured_ohm or 0.0) * ratios.pop() if len(ratios) == 1 else None
        return replace(stored, measured_ohm=measured_ohm), Outcome.FROM_SIGNAL
    for name in names:
        if _leg_value(samples, recipe(was, name)) == stored.measured_ohm:
            return replace(stored, measured_ohm=_leg_value(samples, recipe(now, name))), Outcome.REPRODUCED
    return stored, Outcome.NOT_REPRODUCED


def _leg_value(samples: Sequence[Sample], recipe: Recipe) -> float | None:
    try:
        return reduce_leg(samples, recipe).value
    except ImpossibleLeg:
        return None


def typed_again(
    stored: Reading, samples: Sequence[Sample], was: Sensor, now: Sensor
) -> tuple[Reading, Outcome]:
    shown_c = samples[0].value if samples else stored.signal_value
    stem_c = samples[1].value if samples[1:] else None
    # Without the samples the stem's temperature is lost, but not what it did to the reading.
    stem_k = 0.0 if samples else (stored.t90_k or math.nan) - typed_t90_k(was, shown_c, None)

    def made(sensor: Sensor) -> Reading:
        reading = _blank(stored, stored.time_s)
        describe_typed(reading, sensor, shown_c, typed_t90_k(sensor, shown_c, stem_c) + stem_k)
        return reading

    if not samples:
        return made(now), Outcome.FROM_SIGNAL
    return made(now), Outcome.REPRODUCED if made(was) == stored else Outcome.NOT_REPRODUCED
