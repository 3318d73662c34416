"""The steps, under the names that a station file gives them."""

from daqd.sequences.step import Step
from daqd.sequences.steps.measure import Measure
from daqd.sequences.steps.setpoint import Setpoint
from daqd.sequences.steps.waits import WaitPlateau, WaitPlateauEnd, WaitRecalescence, WaitStable

STEPS: dict[str, type[Step]] = {
    "setpoint": Setpoint,
    "wait_stable": WaitStable,
    "wait_recalescence": WaitRecalescence,
    "wait_plateau": WaitPlateau,
    "wait_plateau_end": WaitPlateauEnd,
    "measure": Measure,
}
