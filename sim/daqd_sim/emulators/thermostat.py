"""What the emulators of temperature controllers share."""

from abc import abstractmethod
from collections import deque

from daqd_sim.emulator import Emulator, Rig


class Thermostat(Emulator):
    """It is found running, at its furnace's starting temperature, as if somebody had left it so."""

    def __init__(self, rig: Rig) -> None:
        self.tripped = False
        self.writes: deque[str] = deque(maxlen=10_000)
        """Every write that it has been sent, taken or not."""
        self.panel_setpoint_c = rig.furnace.setpoint_c
        self._booted = False
        super().__init__(rig)

    def power_on(self) -> None:
        if self._booted:
            self.restart()
        self._booted = True

    def restart(self) -> None:
        """Lose what a power cut loses."""

    def tick(self) -> float:
        if self.suffers("cutout"):
            self.tripped, self.furnace().powered = True, False
        return 5.0

    def takes(self, write: str) -> bool:
        """Note a write, and say whether it has any effect."""
        self.writes.append(write)
        return not self.suffers("ignored_write")

    def run(self, running: bool) -> None:
        self.furnace().powered = running and not self.tripped


class AddressedThermostat(Thermostat):
    """On RS-485, commands and replies begin with the unit's number: A032_."""

    @property
    def _prefix(self) -> str:
        unit = self.rig.settings.get("unit")
        return "" if unit is None else f"A{unit:03}_"

    def handle(self, command: str) -> None:
        if command.upper().startswith(self._prefix):
            self.obey(command.upper().removeprefix(self._prefix))

    @abstractmethod
    def obey(self, command: str) -> None:
        """Act on a command that is meant for it."""

    def reply(self, text: str) -> None:
        self.time_s += 0.03
        super().reply(self._prefix + text)
