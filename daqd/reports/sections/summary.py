"""What a reader must know before any figure, and the run at a glance."""

from collections.abc import Iterator

from daqd.reports import columns, notation, plots
from daqd.reports.blocks import Block, Section, Text, table
from daqd.reports.notation import counted
from daqd.reports.sections.context import Report, batches
from daqd.store.revisions import NOTHING


def cautions(report: Report) -> Iterator[Text]:
    yield from _revisions(report)
    yield from _verdicts(report)
    yield from _provenance(report)
    document, records = report.document, report.records()
    if lacking := sorted({name for each in records for name in notation.not_stated(each)}):
        yield Text(
            f"Not stated, and so missing from the uncertainties marked †: {notation.listed(lacking)}. "
            "The true uncertainty is larger than the one shown.",
            "doubt",
        )
    if flagged := [each for each in records if each.get("flags")]:
        flags = sorted({flag for each in flagged for flag in each["flags"].split(",")})
        yield Text(f"Flags on {counted(len(flagged), 'result')}: {', '.join(flags)}.", "doubt")
    if troubles := [
        counted(n, level) for level in ("alarm", "error") if (n := document["event_counts"].get(level))
    ]:
        yield Text(f"The events include {' and '.join(troubles)}.", "doubt")
    if bad := sum(channel["qualities"]["bad"] for channel in document["channels"]):
        yield Text(f"{counted(bad, 'reading')} gave no temperature.", "doubt")
    if len(document["results"]) < document["run"]["result_count"]:
        yield Text(
            f"Only the first {len(document['results'])} results are here; daqd export prints all.", "doubt"
        )


def _revisions(report: Report) -> Iterator[Text]:
    shown = report.document.get("revision", 0)
    for each in report.document["revisions"]:
        changed = "nothing changed" if each["changes"] == NOTHING else each["changes"]
        what = f"{notation.moment(each['time'])} UTC, with {changed}"
        what += f" (reason: {each['reason']})" * bool(each["reason"])
        if each["revision"] == shown:
            yield Text(
                f"This is revision {shown}, computed again from the raw samples on {what}. "
                "The events, the equipment and the configuration are shown as they were recorded.",
                "doubt",
            )
        elif each["changes"] != NOTHING:
            number = each["revision"]
            later = (
                "A later revision exists"
                if number > shown
                else "This one does not build on an earlier revision"
            )
            see = f"{later}: {number}, of {what}. See daqd report --revision {number}."
            yield Text(see, "bad" if number > shown else "doubt")


def _verdicts(report: Report) -> Iterator[Text]:
    points = report.results("calibration_point")
    outside = [each for each in points if each.get("within_tolerance") == 0]
    others = [each for each in points if each["sensor"] not in {point["sensor"] for point in outside}]
    failures = {
        "Outside tolerance": outside,
        "Within tolerance by less than the uncertainty": [
            each for each in others if columns.is_marginal(each)
        ],
        "The check thermometer did not agree": [
            each for each in report.results("check") if not each["agrees"]
        ],
        "Annealing did not settle Rtpw": [each for each in report.results("annealing") if not each["agrees"]],
    }
    for words, results in failures.items():
        if sensors := dict.fromkeys(each["sensor"] for each in results):
            yield Text(f"{words}: {', '.join(sensors)}.", "doubt" if words.startswith("Within") else "bad")
    for fit in report.document["fits"]:
        if any(
            each["test"] == "SPRT of the ITS-90" and each.get("passed") is False
            for each in fit.get("verdicts", ())
        ):
            yield Text(f"Fails the ITS-90's acceptance test for an SPRT: {fit['name']}.", "bad")


def _provenance(report: Report) -> Iterator[Text]:
    document = report.document
    if interruptions := document["run"]["interruptions"]:
        yield Text(
            f"The service was started again {counted(interruptions, 'time')} during this run.", "doubt"
        )
    if len(document["configurations"]) > 1:
        yield Text("The configuration changed during this run. Each version is at the end.", "doubt")
    for each in (each for each in document["instruments"] if each["identities"][1:]):
        yield Text(f"More than one instrument answered as {each['instrument']}.", "doubt")
    warnings = (event for event in document["events"] if event["level"] == "warning")
    told = (
        event["message"] if event["kind"] == "configuration" else f"{event['source']}: {event['message']}."
        for event in warnings
        if event["kind"] in ("configuration", "rtpw_in_use")
    )
    for message in dict.fromkeys(told):
        yield Text(message, "doubt")


def overview(report: Report) -> Section:
    document = report.document
    channels = [each for each in document["channels"] if each["t90_c"]["time_s"]]
    blocks: list[Block] = [] if channels else [Text("No temperature was recorded during this run.")]
    for some in batches(channels, 16):
        caption = "Every reading of the run." + " Plateaus are shaded." * bool(document["plateaus"])
        blocks.append(
            report.figure(plots.overview(some, document["plateaus"], report.duration_s), caption, some)
        )
    measurements = report.results("measurement")
    blocks += table(
        "Measurements",
        [
            columns.SENSOR,
            columns.text("Label", "label"),
            columns.POINT,
            columns.count("n", "count"),
            columns.temperature("t₉₀", "t90_c"),
            columns.EXPANDED,
            *columns.SIGNALS,
            columns.millikelvins("Deviation", "deviation_k"),
            columns.FLAGS,
            columns.RECORD,
        ],
        measurements,
        "Each is the mean of n readings, by the calibration in force. "
        + "The deviation is from the point's own temperature, after the corrections for head and pressure. "
        * any("deviation_k" in each for each in measurements)
        + columns.legend(measurements),
    )
    comparisons = report.results("comparison")
    blocks += table(
        "Comparison with the reference",
        [
            columns.SENSOR,
            columns.count("Points", "points"),
            columns.millikelvins("Largest error", "largest_error_k"),
            columns.EXPANDED,
            columns.millikelvins("Hysteresis", "hysteresis_k", signed=False),
            columns.verdict("Tolerance", "within_tolerance", "within", "OUTSIDE"),
            columns.RECORD,
        ],
        comparisons,
        "Hysteresis is the largest difference between visits to one set point. "
        * any("hysteresis_k" in each for each in comparisons)
        + columns.legend(comparisons),
    )
    return Section("Summary", blocks)
