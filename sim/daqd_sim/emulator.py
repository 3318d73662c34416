"""The base of every emulator, and the registry that finds them."""

import math
import random
import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from typing import Any, ClassVar

from daqd_sim.faults import Fault, Kind
from daqd_sim.physics.circuit import Input, Part, Relays, Terminal
from daqd_sim.physics.furnace import Furnace
from daqd_sim.physics.noise import Noise
from daqd_sim.physics.world import World

_LINE_END = re.compile(rb"[\r\n]")


@dataclass
class Rig:
    """Everything that one instrument is attached to."""

    world: World
    rng: random.Random
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Its table in the station file, which says which model and options it has."""
    terminals: list[Terminal] = field(default_factory=list)
    series: list[Part] = field(default_factory=list)
    """What it drives as a current source."""
    relays: Relays = field(default_factory=Relays)
    furnace: Furnace = field(default_factory=lambda: Furnace(23.0))
    pressure_pa: float = 101325.0
    noise: float = 1.0
    """A factor on the model's typical noise."""
    flicker: float = 0.3
    """The flicker noise, as a fraction of the white noise of a one-second reading."""
    jitter: float = 0.05
    """The fraction by which the time of a reading varies."""
    faults: list[Fault] = field(default_factory=list)


class Emulator(ABC):
    """An instrument as a state machine: commands in, and replies out at the times they would be ready.

    It works through one command at a time. `time_s` is how far it has got, which is ahead of the clock while
    it is busy.
    """

    reply_end: ClassVar[str] = "\r\n"
    white_v: ClassVar[float] = 0.0
    """Typical noise of a one-second reading, at the input."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.time_s = 0.0
        self.outbox: list[tuple[float, bytes]] = []
        self.rejected: deque[str] = deque(maxlen=100)
        """Commands that the real instrument would not have taken. A driver should leave this empty."""
        self._noise = Noise(rig.rng, self.white_v * rig.noise, rig.flicker * self.white_v * rig.noise)
        self._excited: list[Part] = []
        self.power_on()

    @abstractmethod
    def power_on(self) -> None:
        """Take the settings that the instrument wakes with."""

    @abstractmethod
    def handle(self, command: str) -> None:
        """Act on one command. Raise ValueError for one that the instrument would reject."""

    def commands(self, received: bytearray) -> Iterator[str]:
        """Take the whole commands out of what has been received. Bytes map to text as Latin-1."""
        while end := _LINE_END.search(received):
            line = received[: end.start()].decode("latin-1").strip()
            del received[: end.end()]
            if line:
                yield line

    def receive(self, received: bytearray, time_s: float) -> None:
        self.time_s = max(self.time_s, time_s)
        for command in self.commands(received):
            try:
                self.handle(command)
            except ValueError:
                self.rejected.append(command)

    def tick(self) -> float:
        """Say whatever is due unasked, and return how many seconds may pass before the next tick."""
        return math.inf

    def status_byte(self, has_message: bool) -> int:
        """Its answer to a GPIB serial poll."""
        return 16 if has_message else 0

    def reply(self, text: str) -> None:
        self.outbox.append((self.time_s, (text + self.reply_end).encode("latin-1")))

    def suffers(self, kind: Kind, sensor: str | None = None) -> bool:
        return any(
            fault.strike(self.time_s)
            for fault in self.rig.faults
            if fault.kind == kind and fault.sensor in (None, sensor)
        )

    def integrate(self, duration_s: float) -> float:
        """Spend about this long on a reading, and return the middle of that time."""
        duration_s *= 1 + self.rig.jitter * self.rig.rng.uniform(-1, 1)
        self.time_s += duration_s
        return self.time_s - duration_s / 2

    def terminal(self, input: Input) -> Terminal | None:
        """What is on an input now. None is an open circuit, an overload, or two things at once."""
        found = [each for each in self.rig.terminals if each.input == input and each.connected]
        if len(found) > 1:  # a reversed route may be the normal one and a reversing relay
            found = [a for a in found if not any(a.part is b.part and a.route < b.route for b in found)]
        if len(found) != 1 or self.suffers("overload") or self.suffers("open_sensor", found[0].part.name):
            return None
        return found[0]

    def excite(self, current_a: float, *terminals: Terminal | None) -> None:
        """Pass the instrument's own current through these, and no longer through anything else."""
        parts = [terminal.part for terminal in terminals if terminal]
        for part in self._excited:
            part.carry(self.time_s, 0.0)
        for part in parts:
            part.carry(self.time_s, current_a)
        self._excited = parts

    def noise_v(self, time_s: float, integration_s: float) -> float:
        return self._noise.draw(time_s, integration_s)

    def read_volts(self, input: Input, duration_s: float) -> float | None:
        """Spend the time, and return the voltage at its middle with noise and thermal emf, or None."""
        terminal, time_s = self.terminal(input), self.integrate(duration_s)
        return _finite(terminal.voltage(time_s) + self.noise_v(time_s, duration_s)) if terminal else None

    def read_ohms(self, input: Input, current_a: float, duration_s: float, *, reversed: bool) -> float | None:
        """The same for resistance, with the instrument's own current, which it leaves flowing."""
        terminal = self.terminal(input)
        self.excite(current_a, terminal)
        time_s = self.integrate(duration_s)
        if not terminal:
            return None
        stray_v = self.noise_v(time_s, duration_s) + (0.0 if reversed else terminal.emf(time_s))
        return _finite(terminal.resistance(time_s) + stray_v / current_a)

    def furnace(self) -> Furnace:
        """The furnace as it is now."""
        self.rig.world.advance(self.time_s)
        return self.rig.furnace


def _finite(value: float) -> float | None:
    """A sensor taken beyond its curve reads as an overload."""
    return value if math.isfinite(value) else None


@cache
def load(driver_name: str) -> type[Emulator] | None:
    """The emulator registered under a driver's name."""
    for point in entry_points(group="daqd.emulators", name=driver_name):
        emulator: type[Emulator] = point.load()
        return emulator
    return None
