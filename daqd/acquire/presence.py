"""Keeps an instrument's retained state and its events up to date."""

from daqd.config.instruments import InstrumentSetup
from daqd.journal import Journal, Trouble
from daqd.records import Payload
from daqd_drivers.instrument import Instrument


class Presence:
    def __init__(self, instrument: Instrument, setup: InstrumentSetup, journal: Journal) -> None:
        self.instrument, self.setup, self.journal = instrument, setup, journal
        self._trouble = Trouble(journal, instrument.name, "instrument_lost", "instrument_back")
        self._published: tuple[bool, str | None] | None = None
        instrument.on_change = self._changed

    def publish(self, values: Payload | None = None) -> None:
        """`values` are what it has just measured. They are not repeated in a later state."""
        instrument, connected = self.instrument, self.instrument.connected
        state = {
            "instrument": instrument.name,
            "driver": self.setup.table.driver,
            "state": "connected" if connected else "disconnected",
            "state_code": int(connected),
            "identity": instrument.identity.text if instrument.identity else None,
            "trouble": instrument.trouble,
        }
        self._published = (connected, instrument.trouble)
        self.journal.state(f"instrument/{instrument.name}", state | (values or {}))

    def _changed(self) -> None:
        instrument = self.instrument
        if instrument.trouble:
            self._trouble.occurred(instrument.trouble[:20], instrument.trouble)
        elif self._trouble.count:
            self._trouble.ended("connected")
        elif instrument.identity:
            self.journal.event("info", "instrument_connected", instrument.name, instrument.identity.text)
        if self._published != (instrument.connected, instrument.trouble):
            self.publish()
