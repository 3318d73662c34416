"""`[interlocks.NAME]`: what must never be, whatever else is going on."""

from collections.abc import Mapping
from typing import Self

from pydantic import Field, model_validator

from daqd.config.instruments import InstrumentSetup
from daqd.config.plan import Plan
from daqd.config.quantities import Period, Temperature
from daqd.config.tables import ChannelName, InstrumentName, Key, Mistakes, Table
from daqd.scales.scale import ZERO_CELSIUS_K, worded


class Interlock(Table):
    channel: ChannelName | None = None
    max: Temperature | None = None
    min: Temperature | None = None
    silent: Period = 600.0
    """How long the channel may go without a temperature. A limit that cannot be seen protects nothing."""
    alarm: InstrumentName | None = None
    controllers: list[InstrumentName] | None = Field(None, min_length=1)
    """Those that it acts on. By default, all."""

    @model_validator(mode="after")
    def _watches_one_thing(self) -> Self:
        if bool(self.channel) == bool(self.alarm):
            raise ValueError("give either a channel to watch, or alarm, the controller whose alarm trips it")
        if self.alarm and {"min", "max", "silent"} & self.model_fields_set:
            raise ValueError("min, max and silent need a channel")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max")
        return self

    def acts_on(self, instruments: Mapping[str, InstrumentSetup]) -> list[str]:
        return self.controllers or [name for name, setup in instruments.items() if setup.is_controller]


def check_interlock(
    mistakes: Mistakes,
    key: Key,
    interlock: Interlock,
    instruments: Mapping[str, InstrumentSetup],
    channels: Mapping[str, Plan],
) -> None:
    for name in filter(instruments.__contains__, (interlock.alarm or "", *interlock.acts_on(instruments))):
        setup = instruments[name]
        if not setup.is_controller:
            mistakes.error(key, f"{setup} is no temperature controller")
        elif name == interlock.alarm and setup.new_driver().reports_alarms is False:
            mistakes.error((*key, "alarm"), f"{setup} cannot report an alarm; watch a channel in it instead")
        elif (
            name in interlock.acts_on(instruments)
            and setup.safe_c is None
            and setup.table.policy.interlock is None
        ):
            mistakes.error(
                key,
                f"could do nothing about {name}, which has no limits.safe; give it one, or leave it out of "
                'controllers, or give it policy = { interlock = "hold" }',
            )
    if plan := channels.get(interlock.channel or ""):
        low_c, high_c = (limit_k - ZERO_CELSIUS_K for limit_k in plan.sensor.scale.limits_k)
        for name, limit_c in (("min", interlock.min), ("max", interlock.max)):
            if limit_c is not None and not low_c < limit_c < high_c:
                mistakes.error(
                    (*key, name), f"{plan.table.sensor} reads only {worded(plan.sensor.scale.limits_k)}"
                )
        heating = plan.table.self_heating
        between_s = max(plan.table.interval or 0.0, plan.settle_s + (2 * heating.settle if heating else 0.0))
        if interlock.silent <= 1.5 * between_s:
            mistakes.error(
                (*key, "silent"), f"is too short for a channel that reads every {between_s:g} s or more"
            )
