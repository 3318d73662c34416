"""Coefficients from a run's calibration points, as `daqd fit` finds them when it is given no options."""

import json

from daqd.calibration import report
from daqd.calibration.calibration import calibrate, inheriting
from daqd.calibration.outcome import Request
from daqd.calibration.stored import RESULT_KIND, from_database
from daqd.errors import InputError
from daqd.records import Payload
from daqd.reports.archive import Source


def fits_of(source: Source, results: list[Payload]) -> list[Payload]:
    points = (each for each in results if each["kind"] == RESULT_KIND)
    measured = dict.fromkeys((each["sensor"], each["sequence"], each["sequence_run"]) for each in points)
    found = []
    for sensor, sequence, number in measured:
        revised = () if source.revision is None else ("--revision", source.revision)
        command = source.command("fit", "--sensor", sensor, "--run", number, *revised)
        fit = {"name": sensor, "sequence_run": number, "command": command}
        try:
            stored = from_database(source.database, sensor, sequence, number, source.revision)
            calibration = calibrate(stored, inheriting(Request({}), stored.thermometer))
        except InputError as error:
            fit["refused"] = str(error).rpartition("cannot be fitted: ")[2]
        else:
            fit |= json.loads(json.dumps(report.document(calibration), default=str))
        found.append(fit)
    return found
