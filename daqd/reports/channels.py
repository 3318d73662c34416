"""What each channel read during a run."""

from collections import Counter

import numpy as np
from sqlalchemy import func, select

from daqd.records import QUALITY_CODES, Payload
from daqd.reports.archive import Archive, Span, unindexed
from daqd.reports.runs import Run
from daqd.reports.trace import seconds, spanning
from daqd.store import schema

_COLUMNS = ("seq", "time_us", "sensor", "t90_c", "quality", "flags", "rtpw_ohm")


def spans_of(archive: Archive, run: Run) -> dict[str, Span]:
    table = schema.readings.c
    name = unindexed(table.channel)
    query = select(name, func.min(table.seq), func.max(table.seq)).group_by(name)
    found: dict[str, Span] = {}
    for first in range(run.first, run.last + 1, 100_000):  # grouping sorts, so it is given a piece at a time
        piece = table.id.between(first, min(first + 99_999, run.last))
        for channel, low, high in archive.fetch(query.where(piece)):
            found[channel] = Span(channel, found[channel].first if channel in found else low, high)
    return found


def describe(archive: Archive, span: Span, origin_us: int) -> Payload:
    t90, heating = spanning(archive, span, origin_us), spanning(archive, span, origin_us)
    qualities, flags, sensors = Counter[str](), Counter[str](), Counter[str]()
    rtpw_from: list[tuple[int, float]] = []
    for page in archive.readings(span, *_COLUMNS, "self_heating_k", "self_heating_age_s"):
        time_s = seconds(page["time_us"], origin_us)
        t90.add(time_s, np.array(page["t90_c"], float))
        # A correction with an age is an earlier cycle's, carried along.
        cycles = ~(np.array(page["self_heating_age_s"], float) > 0) & (np.array(page["quality"]) == "good")
        heating.add(time_s[cycles], np.array(page["self_heating_k"], float)[cycles])
        qualities.update(page["quality"])
        sensors.update(page["sensor"])
        flags.update(flag for listed in page["flags"] if listed for flag in listed.split(","))
        for seq, rtpw_ohm in zip(page["seq"], page["rtpw_ohm"], strict=True):
            if rtpw_ohm and (not rtpw_from or rtpw_from[-1][1] != rtpw_ohm):
                rtpw_from.append((seq, rtpw_ohm))
    lasts = [seq - 1 for seq, _ in rtpw_from[1:]] + [span.last]
    return {
        "channel": span.channel,
        "sensor": ", ".join(sensors),
        **archive.source.evidence(str(span)),
        "qualities": {quality: qualities[quality] for quality in QUALITY_CODES},
        "flags": dict(flags.most_common()),
        "rtpw_in_force": [
            {"rtpw_ohm": rtpw_ohm, "readings": str(Span(span.channel, first, last))}
            for (first, rtpw_ohm), last in zip(rtpw_from, lasts, strict=False)
        ],
        "t90_c": t90.columns(),
        "self_heating_k": heating.columns(),
    }
