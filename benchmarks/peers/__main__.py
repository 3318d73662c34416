"""daqd beside a bare socket loop, QCoDeS and PyMeasure, on the same instrument. Run it on an idle machine."""

import compileall
import sys
from pathlib import Path
from statistics import median, quantiles

from rig import run

ROUNDS = 3


def row(what, ours, theirs, unit, target):
    print(
        f"{what}: daqd {ours:.4g} {unit}, beside {theirs:.4g}: ratio {ours / theirs:.3f} ({target})",
        flush=True,
    )


def in_turn(contenders, *arguments):
    """Each several times over, so that a change in the machine falls on all alike."""
    rounds = [[run(contender, *arguments) for contender in contenders] for _ in range(ROUNDS)]
    return zip(*rounds, strict=True)


def slow():
    for instruments, channels_each in ((1, 1), (8, 8)):
        ours, bare = (run(name, 15, 0.2, instruments, channels_each) for name in ("daqd", "bare"))
        what = f"200 ms, {instruments} instruments, {instruments * channels_each} channels, bare loop"
        row(what, ours.heard_per_s, bare.asked_per_s, "/s", "0.98 or more")


def instant():
    ours, *peers = in_turn(("daqd", "qcodes_flushing", "qcodes_default", "pymeasure_csv"), 5)
    names = {
        "QCoDeS flushing each": "2 or more",
        "QCoDeS at its default": "no target",
        "PyMeasure to CSV": "no target",
    }
    for (name, target), theirs in zip(names.items(), peers, strict=True):
        rates = median(each.heard_per_s for each in ours), median(each.asked_per_s for each in theirs)
        row(f"instant, {name}", *rates, "/s", target)
    print(
        f"stored for each reading with its sample: {median(each.bytes_per_reading for each in ours):.0f} bytes"
    )


def latency():
    ours, least = (
        quantiles([time_s for each in runs for time_s in each.latencies_s], n=100)
        for runs in in_turn(("daqd", "least"), 10, 0.02)
    )
    for name, place, target in (("median", 49, "no target"), ("99th percentile", 98, "5 or less")):
        row(
            f"reply to subscriber, {name}, fsync and publish",
            ours[place] * 1e3,
            least[place] * 1e3,
            "ms",
            target,
        )


def footprint():
    both = list(in_turn(("daqd", "qcodes_flushing"), 3, 0.02))
    row(
        "memory, QCoDeS",
        *(median(each.memory_bytes for each in runs) / 2**20 for runs in both),
        "MiB",
        "1 or less",
    )
    row(
        "start to first reading, QCoDeS",
        *(median(each.first_s for each in runs) for runs in both),
        "s",
        "1 or less",
    )


# As pip leaves the peers. An editable install may never have been compiled.
for package in ("daqd", "drivers", "sim"):
    compileall.compile_dir(Path(__file__).parents[2] / package, quiet=1)

for measure in (slow, instant, latency, footprint):
    if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
        measure()
