"""The memory and the time that the report of a run takes, with 100,000 readings and with a million.

    python benchmarks/report.py [--readings N]

Each report is a `daqd report` of its own, and its memory is the peak resident size of that process. Only the
ratio within one run is judged, and the exit status is 1 if it is missed.
"""

import argparse
import asyncio
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from daqd.cli.examples import EXAMPLES
from daqd.clock import StationClock
from daqd.station_file import load_station
from daqd.store.writer import open_store

MOST = 1.5
STATION = EXAMPLES / "demo.toml"
START_US = 1_800_000_000_000_000

STARTED = "INSERT INTO events VALUES (1, 1, :start_us, :start_us, 'info', 'started', 'service', 'started')"
FILL = """
WITH RECURSIVE counted(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counted WHERE n < :count)
INSERT INTO readings
    (id, run, recorded_us, time_us, time_s, channel, sensor, seq, quality, t90_c, flags, phase, u_not_stated)
SELECT n + 1, 1, :start_us + n * 1000000, :start_us + n * 1000000, n, 'tin', 'sprt1', n, 'good',
    231.928 + n * n % 1009 * 1e-7 + n * 1e-10, '', 'unknown', ''
FROM counted
"""


async def fill(path: Path, count: int) -> None:
    def write(connection):
        connection.exec_driver_sql(STARTED, {"start_us": START_US})
        connection.exec_driver_sql(FILL, {"count": count, "start_us": START_US})

    files = load_station(STATION).files
    async with open_store(path, StationClock(), station="demo", simulated=True, files=files) as store:
        await store.write(write)


def peak_mb(folder: Path, count: int) -> float:
    database, page = folder / f"{count}.db", folder / f"{count}.html"
    asyncio.run(fill(database, count))
    options = ["--database", database, "--run", "last", "--output", page]
    daqd = Path(sys.executable).with_name("daqd")
    with subprocess.Popen([daqd, "report", STATION, *options], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("the report failed")
    memory_mb, time_s = usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime
    size_kb = page.stat().st_size / 1e3
    print(f"{count:>12,} readings: {memory_mb:.0f} MB, {time_s:.1f} s, {size_kb:.0f} kB of HTML")
    return memory_mb


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--readings", type=int, default=100_000, help="in the smaller database")
    count = parser.parse_args().readings
    with tempfile.TemporaryDirectory() as folder:
        small, large = (peak_mb(Path(folder), count * factor) for factor in (1, 10))
    print(f"Ten times the readings take {large / small:.2f} times the memory; at most {MOST} is allowed.")
    return int(large > MOST * small)


if __name__ == "__main__":
    sys.exit(main())
