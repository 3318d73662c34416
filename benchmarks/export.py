"""How the memory and time of `daqd export` grow with the record.

    python benchmarks/export.py [READINGS]

It exports READINGS (default 20,000) and then ten times as many, each with four samples. Only ratios within
one run are judged. The exit status is 1 if memory grows by a fifth, or time much faster than the record.
"""

import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from daqd.store.database import open_for_writing

FILL = """
INSERT INTO station VALUES ('lab', 1, 'benchmark');
INSERT INTO configurations VALUES ('none', '{{}}');
INSERT INTO runs VALUES (1, 0, 'benchmark', 'none');
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count})
INSERT INTO readings (id, run, recorded_us, time_us, time_s, channel, sensor, seq, quality, flags, phase,
                      u_not_stated, t90_c, t90_k, u_k, resistance_ohm)
SELECT i, 1, i * 1000000, i * 1000000, i, 'x', 'x', i, 'good', '', 'steady', '',
       20 + 1.0 / i, 293.15 + 1.0 / i, 1e-4 / 3, 27.5 + 0.1 / i FROM n;
INSERT INTO samples (reading, position, time_s, value, leg, role, polarity, current_a)
SELECT id, column1, time_s, resistance_ohm / 1e3, 0, 'sensor', 1, 1e-3
FROM readings CROSS JOIN (VALUES (0), (1), (2), (3));
"""


def station_with(folder: Path, count: int) -> Path:
    with open_for_writing(folder / f"{count}.db"):
        pass
    with closing(sqlite3.connect(folder / f"{count}.db")) as connection:
        connection.executescript(FILL.format(count=count))
    station = folder / f"{count}.toml"
    station.write_text(f'[station]\nname = "lab"\ndatabase = "{count}.db"\n')
    return station


def cost(station: Path, records: str, rows: int) -> tuple[float, float]:
    """The command's peak memory in megabytes, and its processor time in seconds."""
    command = [str(Path(sys.executable).with_name("daqd")), "export", str(station), "--records", records]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        lines = sum(1 for _ in process.stdout)
        _, status, usage = os.wait4(process.pid, 0)
    if status or lines != rows + 1:
        sys.exit(f"{station}: {lines} lines for {rows} {records}")
    return usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime


def main() -> int:
    count, missed = int(sys.argv[1]) if sys.argv[1:] else 20_000, False
    with tempfile.TemporaryDirectory() as folder:
        stations = {size: station_with(Path(folder), size) for size in (count, 10 * count)}
        for records, each in (("readings", 1), ("samples", 4)):
            (small_mb, small_s), (large_mb, large_s) = (
                cost(station, records, size * each) for size, station in stations.items()
            )
            print(
                f"{records}, {count * each:,} and {10 * count * each:,}: "
                f"memory {small_mb:.0f} and {large_mb:.0f} MB, ×{large_mb / small_mb:.2f}; "
                f"time ×{large_s / small_s:.1f}"
            )
            missed |= large_mb > 1.2 * small_mb or large_s > 12.5 * small_s
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
