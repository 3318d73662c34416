"""From calibration points to a sensor file: the work of `daqd fit`."""
