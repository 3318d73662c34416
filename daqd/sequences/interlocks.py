"""Watches the interlocks. They hear readings directly, so neither store nor broker is in their way."""

from collections.abc import Callable
from functools import partial

from daqd.acquire.lab import Lab
from daqd.config.interlocks import Interlock
from daqd.records import Reading
from daqd.scales.scale import in_words

LOOK_EVERY_S = 5.0


class Interlocks:
    """One trips once, and stays tripped until its cause has gone."""

    def __init__(
        self, lab: Lab, on_trip: Callable[[str, list[str]], None], former: "Interlocks | None" = None
    ) -> None:
        """`on_trip` is given the reason, and the controllers to act on. `former` ran before a reload."""
        self._lab, self._on_trip, self._tables = lab, on_trip, lab.station.interlocks
        self.tripped: dict[str, str] = {}
        self.channels = {table.channel for table in self._tables.values() if table.channel}
        self._heard_s = dict.fromkeys(self._tables, lab.clock.now())
        self._doubted: set[str] = set()
        self._blind: set[str] = set()
        for name, table in self._tables.items():
            if former:
                self._take_over(name, table, former)
            self._publish(name)
            if table.channel:
                lab.channels[table.channel].listeners.append(partial(self._hear, name, table))

    def _take_over(self, name: str, table: Interlock, former: "Interlocks") -> None:
        was = former._tables.get(name)
        if was and (was.channel, was.alarm) == (table.channel, table.alarm):
            self._heard_s[name] = former._heard_s[name]
            if name in former.tripped:
                self.tripped[name] = former.tripped[name]

    def holding(self, controller: str) -> str | None:
        """Why the controller may not be given a set point, if it may not."""
        for name, reason in self.tripped.items():
            if controller in self._tables[name].acts_on(self._lab.station.instruments):
                return f"the interlock {name} is tripped: {reason}"
        return None

    async def run(self) -> None:
        for name in self.tripped:  # since before a reload, which may have changed what is to be done
            self._act(name)
        while self._tables:
            await self._lab.clock.sleep(LOOK_EVERY_S)
            for name, table in self._tables.items():
                if table.alarm:
                    self._look_at(name, table.alarm)
                elif self._lab.clock.now() - self._heard_s[name] > table.silent:
                    self._judge(name, f"{table.channel} has given no temperature for {table.silent:g} s")

    def _look_at(self, name: str, controller: str) -> None:
        if not (state := self._lab.controllers[controller].state):
            return
        self._judge(name, state.alarm and f"{controller} reports {state.alarm}")
        if not self._lab.instruments[controller].driver.reports_alarms and name not in self._blind:
            self._blind.add(name)
            message = f"can never trip, since this model of {controller} does not report its cutout"
            self._lab.journal.event("alarm", "interlock_blind", name, message)

    def _hear(self, name: str, table: Interlock, reading: Reading) -> None:
        if reading.t90_c is None:
            return
        self._heard_s[name] = self._lab.clock.now()
        reason = None
        if table.max is not None and reading.t90_c > table.max:
            reason = f"{table.channel} reads {in_words(reading.t90_c, '.3f')}, above {in_words(table.max)}"
        elif table.min is not None and reading.t90_c < table.min:
            reason = f"{table.channel} reads {in_words(reading.t90_c, '.3f')}, below {in_words(table.min)}"
        # One suspect reading, such as a garbled digit gives, is not worth a night. Two running are.
        if reason and reading.quality != "good" and name not in self._doubted:
            self._doubted.add(name)
            return
        if not reason:
            self._doubted.discard(name)
        self._judge(name, reason)

    def _judge(self, name: str, reason: str | None) -> None:
        if reason and name not in self.tripped:
            self.tripped[name] = reason
            self._lab.journal.event("alarm", "interlock_tripped", name, reason)
            self._publish(name)
            self._act(name)
        elif not reason and name in self.tripped:
            del self.tripped[name]
            self._lab.journal.event(
                "info", "interlock_cleared", name, "its cause has gone; nothing starts by itself"
            )
            self._publish(name)

    def _act(self, name: str) -> None:
        controllers = self._tables[name].acts_on(self._lab.station.instruments)
        self._on_trip(f"interlock {name}: {self.tripped[name]}", controllers)

    def _publish(self, name: str) -> None:
        tripped = name in self.tripped
        state = {"state": "tripped" if tripped else "armed", "state_code": int(tripped)}
        self._lab.journal.state(
            f"interlock/{name}", {"interlock": name, **state, "reason": self.tripped.get(name)}
        )
