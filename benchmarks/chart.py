"""What a chart of the live page costs with one million stored readings, and with ten million.

    python benchmarks/chart.py [--readings N]

The cost is the processor time from the question to its JSON. A browser's work depends only on the number of
columns. The databases take about 2 GB in the temporary folder, and a minute or two to fill. Only ratios
within one run are judged, and the exit status is 1 if one is missed.
"""

import argparse
import asyncio
import contextlib
import json
import sys
import tempfile
import time
from pathlib import Path

from daqd.cli.examples import EXAMPLES
from daqd.clock import StationClock
from daqd.station_file import load_station
from daqd.store import overview
from daqd.store.database import open_for_reading
from daqd.store.writer import open_store
from daqd.web.stored import Stored

END_US, SECOND = 1_800_000_000_000_000, 1_000_000
COLUMNS, ROUNDS = 800, 9
SPANS_S = {"10 min": 600, "1 h": 3600, "3 h": 10_800, "1 d": 86_400, "7 d": 604_800, "all": None}
MOST = 1.5
"""Reading the readings themselves would make it 10 for the whole record."""

# One a second, the newest last. Some are suspect or bad, and one in every 50,000 ends an outage of 10 min.
FILL = """
WITH RECURSIVE counted(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counted WHERE n < :count)
INSERT INTO readings
    (id, run, recorded_us, time_us, time_s, channel, sensor, seq, quality, t90_c, flags, phase, u_not_stated)
SELECT n, 1, 0, :end_us - (:count - n + (:count - n) / 50000 * 600) * 1000000, n, 'tin', 'sprt1', n,
    CASE n % 997 WHEN 0 THEN 'bad' WHEN 500 THEN 'suspect' ELSE 'good' END,
    CASE WHEN n % 997 THEN 231.928 + n * 7919 % 101 * 1e-6 END, '', 'unknown', ''
FROM counted
"""


async def fill(path: Path, count: int) -> None:
    """The readings go in by SQL, for speed. Their summaries are made in the steps that the writer takes."""

    def write(connection):
        connection.exec_driver_sql(FILL, {"count": count, "end_us": END_US})
        start = time.process_time()
        for seq in range(overview.EVERY, count + 1, overview.EVERY):
            overview.summarise(connection, "tin", seq - overview.EVERY, seq)
        return time.process_time() - start

    async with open_store(path, StationClock(), station="demo", simulated=True, files={}) as store:
        summarising_s = await store.write(write)
    print(f"{count:>12,} readings: summarising took {summarising_s / count * 1e6:.1f} µs a reading")


def cost_s(stored: Stored, span_s: int | None) -> tuple[float, int]:
    """And the number of readings that the chart accounts for."""
    start = time.process_time()
    history = stored.history("tin", END_US - span_s * SECOND if span_s else 0, END_US, COLUMNS)
    json.dumps(history)
    return time.process_time() - start, round(sum(sum(history[key]) for key in ("good", "suspect", "bad")))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--readings", type=int, default=1_000_000, help="in the smaller database")
    counts = [parser.parse_args().readings * factor for factor in (1, 10)]
    station, met = load_station(EXAMPLES / "demo.toml").station, True
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        stores = []
        for count in counts:
            asyncio.run(fill(path := Path(folder) / f"{count}.db", count))
            stores.append(Stored(stack.enter_context(open_for_reading(path)), station, 1, 1.0))
        print(f"\n{'window':8}{counts[0]:>12,}{counts[1]:>12,}   ratio")
        for name, span_s in SPANS_S.items():
            rounds = [[cost_s(stored, span_s) for stored in stores] for _ in range(ROUNDS)]
            (small_s, in_small), (large_s, in_large) = map(min, zip(*rounds, strict=True))
            if span_s is None and [in_small, in_large] != counts:
                sys.exit(f"the charts account for {in_small} and {in_large} readings")
            met &= large_s / small_s <= MOST
            print(f"{name:8}{small_s * 1e3:9.1f} ms{large_s * 1e3:9.1f} ms{large_s / small_s:8.2f}")
    print(f"\n{'met' if met else 'MISSED'}: no ratio above {MOST}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
