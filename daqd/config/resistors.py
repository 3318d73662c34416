"""`[resistors.NAME]`: a standard resistor."""

from daqd.config.quantities import Resistance
from daqd.config.stated import OfResistor
from daqd.config.tables import Table


class ResistorTable(Table):
    value: Resistance
    serial: str | None = None
    u_value: OfResistor | None = None
    u_drift: OfResistor | None = None
    """Since its calibration."""
    u_temperature: OfResistor | None = None
    """What the variation of its own temperature does to it."""

    def relative_u(self) -> dict[str, float | None]:
        """By the name that each component has in a budget."""
        stated = {
            "resistor": self.u_value,
            "resistor_drift": self.u_drift,
            "resistor_temperature": self.u_temperature,
        }
        return {name: u.of_ohms(self.value) / self.value if u else None for name, u in stated.items()}
