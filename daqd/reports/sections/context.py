"""The document, as the sections look things up in it."""

import shlex
from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure as Drawing

from daqd.records import Payload
from daqd.reports import canvas
from daqd.reports.blocks import Figure

MOST_PANELS = 12
"""In one figure, which must fit on a page."""


class Report:
    def __init__(self, document: Payload) -> None:
        self.document = document
        self.duration_s: float = document["run"]["duration_s"]
        self._drawn = 0

    def results(self, *kinds: str) -> list[Payload]:
        return [result for result in self.document["results"] if result["kind"] in kinds]

    def records(self) -> list[Payload]:
        """Every record of the store that a table shows, in order."""
        lists = (self.document[key] for key in ("results", "plateaus", "rtpw_history"))
        by_id = {each["id"]: {"kind": "plateau"} | each for listed in lists for each in listed}
        return [by_id[position] for position in sorted(by_id)]

    def figure(self, drawing: Drawing, caption: str, evidence: Sequence[Payload]) -> Figure:
        if self.document["simulated"]:
            canvas.mark_simulated(drawing)
        self._drawn += 1
        readings = " ".join(dict.fromkeys(each["readings"] for each in evidence if each["readings"]))
        behind = {"readings": readings, "export": f"{self.document['export']} {shlex.quote(readings)}"}
        return Figure(canvas.inline_svg(drawing, f"f{self._drawn}"), caption, behind)


def grouped(records: Iterable[Payload], key: str) -> dict[str, list[Payload]]:
    groups: dict[str, list[Payload]] = {}
    for record in records:
        groups.setdefault(record.get(key, ""), []).append(record)
    return groups


def batches(records: Sequence[Payload], size: int = MOST_PANELS) -> list[Sequence[Payload]]:
    return [records[first : first + size] for first in range(0, len(records), size)]
