"""Each platinum thermometer's history at the triple point of water, and which value is in use."""

from collections.abc import Iterable

from daqd.acquire.lab import Lab
from daqd.records import Payload

KIND = "rtpw"


class RtpwHistory:
    """A measured value put into use stays in use, across restarts, until the sensor's file changes."""

    def __init__(self, lab: Lab, results: Iterable[Payload]) -> None:
        self._lab = lab
        self._last_ohm: dict[str, float] = {}
        self._in_use: dict[str, Payload] = {}
        for result in results:
            self.add(result)
        for sensor, result in self._in_use.items():
            message = (
                f"Rtpw is {result['rtpw_ohm']:.7f} ohm, as measured at {result['time']}, and not its file's"
            )
            resistor = lab.station.resistors.get(result.get("resistor", ""))
            if resistor and resistor.value != result["resistor_ohm"]:
                message += (
                    f"; {result['resistor']} was then taken to be {result['resistor_ohm']!r} ohm, so unless"
                    " it has really changed, every W is out by as much until Rtpw is measured again"
                )
                lab.journal.event("warning", "rtpw_in_use", sensor, message)
            else:
                lab.journal.event("info", "rtpw_in_use", sensor, message)

    def identity(self, sensor: str) -> Payload:
        """What must be the same for a result to be this thermometer's, under this calibration."""
        table = self._lab.station.sensors.get(sensor)
        return {
            "sensor_serial": table.serial if table else None,
            "calibration_current_a": table.current if table else None,
            "certificate_ohm": getattr(table.scale, "rtpw_ohm", None) if table else None,
        }

    def last_ohm(self, sensor: str) -> float | None:
        return self._last_ohm.get(sensor)

    def add(self, result: Payload) -> None:
        sensor = result["sensor"]
        differing = {key for key, value in self.identity(sensor).items() if result.get(key) != value}
        if differing <= {"certificate_ohm"}:
            self._last_ohm[sensor] = result["rtpw_ohm"]
        if not differing and result["in_use"]:
            self._in_use[sensor] = result
            self._lab.use_rtpw(sensor, result["rtpw_ohm"], result)
