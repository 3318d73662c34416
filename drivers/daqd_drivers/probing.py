"""Finding out whether a model has a command, when it meets those that it lacks with silence."""

from typing import Any

from daqd_drivers.driver import Driver
from daqd_drivers.errors import Garbled, Timeout
from daqd_drivers.links.line import Shape


async def answers(driver: Driver[Any], query: str, shape: Shape) -> bool:
    """False only after two silences from an instrument that is alive, so that no fault can hide a cutout."""
    for _ in range(2):
        try:
            await driver.line.query(query, shape)
        except (Timeout, Garbled):
            await driver.identify()
        else:
            return True
    return False
