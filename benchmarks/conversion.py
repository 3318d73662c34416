"""How fast daqd converts, beside thermocouple-its90, and how `daqd convert --file` grows with a file.

    python benchmarks/conversion.py [--large]

Only ratios within one run are judged. `--large` converts one million rows and then ten million, which takes a
minute or two. The exit status is 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from thermocouple_its90 import TypeK

from daqd import scales

ROUNDS = 7
SLACK = 1.25  # over exact proportion, for the noise of a timing


def seconds_each(work: dict[str, tuple[Callable[[], object], int]]) -> dict[str, float]:
    """The least processor time per value. The candidates take turns, so that they meet the same machine."""
    best = dict.fromkeys(work, np.inf)
    for _ in range(ROUNDS):
        for name, (run, count) in work.items():
            start = time.process_time()
            run()
            best[name] = min(best[name], (time.process_time() - start) / count)
    return best


def speed() -> bool:
    rng = np.random.default_rng(0)
    couple, sprt = scales.Thermocouple("K"), scales.Its90(25.5, {"a8": -1.2e-4, "b8": -9.9e-6})
    emf_v, r_ohm = rng.uniform(-5e-3, 54e-3, 1_000_000), rng.uniform(26, 65, 1_000_000)
    few_v, few_mv, few_ohm = emf_v[:5000].tolist(), (1e3 * emf_v[:5000]).tolist(), r_ohm[:5000].tolist()
    theirs_k = np.array([TypeK.temperature(each) for each in few_mv]) + scales.ZERO_CELSIUS_K
    apart_k = np.abs(couple.t90_k(emf_v[:5000]) - theirs_k).max()
    cost = seconds_each(
        {
            "thermocouple-its90, type K": (lambda: [TypeK.temperature(e) for e in few_mv], len(few_mv)),
            "type K, scalars": (lambda: [couple.t90_k(e) for e in few_v], len(few_v)),
            "type K, arrays": (lambda: couple.t90_k(emf_v), emf_v.size),
            "SPRT, scalars": (lambda: [sprt.t90_k(r) for r in few_ohm], len(few_ohm)),
            "SPRT, arrays": (lambda: sprt.t90_k(r_ohm), r_ohm.size),
        }
    )
    times = {name: cost["thermocouple-its90, type K"] / each for name, each in cost.items()}
    for name, each in cost.items():
        print(f"{name:28}{1e6 * each:8.3f} µs a value{times[name]:8.1f} times as fast")
    print(f"The two libraries agree within {apart_k:.1e} K. Targets: scalars 2 times, arrays 50 times.")
    return apart_k < 1e-6 and times["type K, scalars"] >= 2 and times["type K, arrays"] >= 50


def convert_rows(folder: Path, rows: int) -> tuple[float, float]:
    """The processor time in seconds, and the peak memory in MiB, of the whole command."""
    rng = np.random.default_rng(0)
    with (folder / "log.csv").open("w") as file:
        file.write("time_s,emf (mV)\n")
        for start in range(0, rows, 100_000):
            emfs = rng.uniform(-5, 54, 100_000).tolist()
            file.writelines(f"{i},{emf:.6f}\n" for i, emf in enumerate(emfs, start))
    (folder / "k.toml").write_text('type = "thermocouple"\nkind = "K"\n')
    command = [Path(sys.executable).with_name("daqd"), "convert", "k.toml", "--file", "log.csv"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        lines = sum(block.count(b"\n") for block in iter(lambda: process.stdout.read(2**20), b""))
        _, status, usage = os.wait4(process.pid, 0)
    if status or lines != rows + 1:
        sys.exit(f"daqd convert failed on {rows} rows")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def growth(rows: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (convert_rows(Path(folder), count) for count in (rows, 10 * rows))
    for count, (time_s, memory_mib) in ((rows, small), (10 * rows, large)):
        print(f"{count:12,} rows{time_s:8.1f} s{memory_mib:8.0f} MiB")
    ratios = np.divide(large, small)
    print("Ten times the rows take {:.1f} times the time and {:.1f} times the memory.".format(*ratios))
    return bool(ratios.max() <= 10 * SLACK)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--large", action="store_true", help="from one million rows to ten million")
    # The files come first, because a child's peak memory starts from that of its parent.
    met = [growth(1_000_000 if parser.parse_args().large else 100_000), speed()]
    sys.exit(not all(met))
