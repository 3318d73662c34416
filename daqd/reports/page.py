"""A report's document as one HTML file, with no script and nothing to fetch."""

import itertools
from pathlib import Path

import jinja2

from daqd.records import Payload
from daqd.reports import canvas, notation
from daqd.reports.sections import budgets, calibration, diagnostics, plateaus, provenance, summary
from daqd.reports.sections.context import Report
from daqd.sequences.run import spoken

_FINDINGS = (
    summary.overview,
    plateaus.plateaus,
    calibration.calibration,
    calibration.water,
    diagnostics.others,
    diagnostics.self_heating,
    diagnostics.noise,
    budgets.budgets,
    provenance.equipment,
)
_APPENDICES = (provenance.events, provenance.evidence, provenance.configurations)
_OUTCOMES = {
    "failed": "This run FAILED",
    "aborted": "This run was ABORTED",
    "interlocked": "This run was STOPPED BY AN INTERLOCK",
    "stopped": "This run is UNFINISHED",
    "unfinished": "This run is UNFINISHED: it is still going on, or it was cut off",
}


def page(document: Payload) -> str:
    report, run = Report(document), document["run"]
    title = (
        f"Sequence {run['sequence']}, run {run['run']}" if "sequence" in run else f"Logging, run {run['run']}"
    )
    with canvas.styled():
        findings, appendices = (
            [section for part in parts if (section := part(report)).blocks]
            for parts in (_FINDINGS, _APPENDICES)
        )
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "moment": notation.moment,
        "counted": notation.counted,
        "css": _css,
        "spoken": spoken,
    }
    environment.tests["a"] = lambda block, name: type(block).__name__ == name
    return environment.get_template("report.html").render(
        document=document,
        run=run,
        title=title + (f", revision {document['revision']}" if "revision" in document else ""),
        description=document["configurations"][-1]["descriptions"].get(run.get("sequence"), ""),
        outcome=_OUTCOMES.get(run["state"]),
        cautions=list(summary.cautions(report)),
        findings=findings,
        appendices=appendices,
        next_table=itertools.count(1).__next__,
        next_figure=itertools.count(1).__next__,
    )


def _css(text: str) -> str:
    """For a string in a style sheet, where HTML's escapes mean nothing."""
    return "".join(each if each.isascii() and each.isalnum() else f"\\{ord(each):x} " for each in text)
