"""The inputs of a Lake Shore 218 or 336, which measure all the time and answer with their latest reading."""

from daqd_sim.emulator import Emulator
from daqd_sim.physics.circuit import Input

_LARGEST_PLATINUM_OHM = 2000.0


def kind_on(emulator: Emulator, *inputs: Input) -> str:
    """What its owner will have set these inputs up for: "diode", "platinum" or "ntc"."""
    for terminal in emulator.rig.terminals:
        if terminal.input in inputs:
            if terminal.part.generates:
                return "diode"
            return "ntc" if terminal.resistance(0.0) > _LARGEST_PLATINUM_OHM else "platinum"
    return "platinum"


def latest(
    emulator: Emulator, input: Input, current_a: float, period_s: float, *, reversed: bool
) -> float | None:
    """Ohms or a diode's volts, up to a period old. None for an open circuit."""
    for each in emulator.rig.terminals:
        if each.input == input:
            each.part.carry(emulator.time_s, current_a if each.connected else 0.0)
    if not (terminal := emulator.terminal(input)):
        return None
    time_s = emulator.time_s - emulator.time_s % period_s
    stray_v = emulator.noise_v(emulator.time_s, 1.0) + (0.0 if reversed else terminal.emf(time_s))
    return terminal.resistance(time_s) + stray_v / (1.0 if terminal.part.generates else current_a)


def digits(value: float, count: int) -> str:
    whole = len(f"{abs(value):.{count}f}") - count - 1
    return f"{value:+#.{max(count - whole, 0)}f}"
