"""How much faster than life a rehearsal runs: simulated time over the time that it took, database included."""

import logging
import tempfile
import time
from pathlib import Path

from daqd.simulation.rehearsal import rehearse
from daqd.station_file import load_station

CONFIG = Path(__file__).parent.parent / "config"
TARGET = 1000


def main() -> None:
    logging.disable()
    for name, sequence in (("demo", "freeze"), ("sprt-water-to-zinc", "calibrate")):
        with tempfile.TemporaryDirectory() as folder:
            began_s = time.perf_counter()
            report = rehearse(load_station(CONFIG / f"{name}.toml"), sequence, Path(folder, "rehearsal.db"))
            ratio = report["duration_s"] / (time.perf_counter() - began_s)
        hours = report["duration_s"] / 3600
        print(
            f"{name}: {hours:.1f} h, {report['state']}, {ratio:.0f} times faster than life (target {TARGET})"
        )


if __name__ == "__main__":
    main()
