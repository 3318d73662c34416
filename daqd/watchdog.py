"""Tells a station that is waiting from one that has hung, and feeds systemd's watchdog only for the first.

A restart cannot mend a dead instrument or a full disk, and would cost the plateau that the other channels are
following. So the test is not whether readings come, but whether each part is still trying.
"""

import asyncio
from collections.abc import Iterator

from daqd.acquire.channel import Channel
from daqd.acquire.lab import Lab
from daqd.store.writer import Store
from daqd.systemd_notify import notify, watchdog_s

LOOK_EVERY_S = 10.0
INSTRUMENT_GRACE_S = 900.0
"""Beyond the waits that the station file asks for. The longest that a driver makes is under half of this."""
STORE_GRACE_S = 300.0


class Watchdog:
    """Its times are the event loop's, as the time-outs of links are."""

    def __init__(self, lab: Lab, store: Store) -> None:
        self._lab, self._store = lab, store
        self._now = asyncio.get_running_loop().time
        self._began_s = self._now()
        self._paused_s = dict.fromkeys(lab.channels, self._began_s)
        plans = lab.station.channels.values()
        settling_s = [
            plan.settle_s + plan.commutation.settle + (heating.settle if heating else 0.0)
            for plan in plans
            for heating in [plan.table.self_heating]
        ]
        self._grace_s = INSTRUMENT_GRACE_S + max(settling_s, default=0.0)

    async def run(self) -> None:
        """A loop that hangs stops this too."""
        period_s = min((watchdog_s() or float("inf")) / 4, LOOK_EVERY_S)
        told: list[str] = []
        while True:
            hung = list(self._hung())
            if hung and hung != told:
                self._lab.journal.event(
                    "alarm", "hung", "service", f"{', '.join(hung)}: hung; the service needs restarting"
                )
            told = hung
            notify(f"STATUS={self._status(hung)}", *([] if hung else ["WATCHDOG=1"]))
            await asyncio.sleep(period_s)

    def _hung(self) -> Iterator[str]:
        lab = self._lab
        if self._store.stalled_s > STORE_GRACE_S:
            yield "the store's writer"
        for name in (*lab.controllers, *lab.barometers):
            if self._silent_s({name}) > lab.station.instruments[name].table.poll + self._grace_s:
                yield f"instrument {name}"
        for name, channel in lab.channels.items():
            if channel.is_paused:
                self._paused_s[name] = self._now()
            silent_s = min(self._silent_s(self._waited_for(channel)), self._now() - self._paused_s[name])
            if silent_s > (channel.plan.table.interval or 0.0) + self._grace_s:
                yield f"channel {name}"

    def _waited_for(self, channel: Channel) -> set[str]:
        """Its instruments and its junction's, and those of every channel that it may be queueing behind."""
        own = {*channel.plan.instruments, *(channel.junction.plan.instruments if channel.junction else ())}
        plans = self._lab.station.channels.values()
        return own.union(*(plan.instruments for plan in plans if plan.instruments & own))

    def _silent_s(self, instruments: set[str]) -> float:
        lines = (self._lab.instruments[name].driver.line for name in instruments)
        return self._now() - max(self._began_s, *(line.busy_until for line in lines))

    def _status(self, hung: list[str]) -> str:
        """For `systemctl status`."""
        away = [name for name, instrument in self._lab.instruments.items() if instrument.trouble]
        troubles = [
            f"hung: {', '.join(hung)}" if hung else "",
            f"cannot store: {self._store.failure}" if self._store.failure else "",
            "its database has gone" if self._store.is_gone else "",
            f"not answering: {', '.join(away)}" if away else "",
        ]
        return "; ".join(filter(None, troubles)) or "acquiring"
