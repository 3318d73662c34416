"""Uncertainty budgets, with like results side by side."""

import math
from collections.abc import Sequence

from daqd.metrology.budget import Budget, budget_of, is_within
from daqd.metrology.rounding import last_place
from daqd.records import Payload
from daqd.reports import columns, notation
from daqd.reports.blocks import Block, Cell, Section, Table, Text
from daqd.reports.sections.context import Report, batches, grouped

_SIDE_BY_SIDE = 9
_NOT_STATED = Cell("not stated", "doubt")


def budgets(report: Report) -> Section:
    blocks: list[Block] = []
    for sensor, its in grouped((each for each in report.records() if "u_k" in each), "sensor").items():
        for alike in grouped(its, "kind").values() if len(its) > _SIDE_BY_SIDE else [its]:
            size = math.ceil(len(alike) / math.ceil(len(alike) / _SIDE_BY_SIDE))
            blocks += [_table(sensor, some) for some in batches(alike, size)]
    introduction = Text(
        "Each component is a standard uncertainty, and they are combined in quadrature (JCGM 100:2008). "
        "One that was not stated adds nothing to the total, which is then too small. "
        "An empty cell is a component that does not apply."
    )
    return Section("Uncertainty budgets", [introduction, *blocks] if blocks else [])


def _components(result: Payload) -> Budget:
    """One that sums up others, of which none was stated, is not stated either. It is not zero."""
    lacking = notation.not_stated(result)
    return {
        name: None if not u_k and any(is_within(each, name) for each in lacking) else u_k
        for name, u_k in budget_of(result).items()
    }


def _table(sensor: str, results: Sequence[Payload]) -> Table:
    parts = list(map(_components, results))
    names = list({name: None for budget in parts for name in budget})
    lacking = [name for name in names if all(budget.get(name) is None for budget in parts)]

    everywhere = [name for name in lacking if all(name in budget for budget in parts)]

    def part(u_k: float | None, result: Payload) -> Cell:
        if u_k is None:
            return _NOT_STATED
        if not u_k:
            return Cell("0", "number")
        finest = last_place(max(result["u_k"], 1e-6), 3, 3)
        return Cell(notation.decimals(u_k, -max(finest, last_place(u_k, 2, 3)), 3), "number")

    rows = [[Cell("Record"), *map(columns.record, results)]]
    for name in sorted((name for name in names if name not in everywhere), key=lacking.__contains__):
        cells = [
            part(b[name], each) if name in b else Cell("") for b, each in zip(parts, results, strict=True)
        ]
        rows.append([Cell(notation.words(name)), *cells])
    rows.append(
        [Cell("combined, u"), *(Cell(notation.digits(each["u_k"], 2, 3), "number") for each in results)]
    )
    rows.append([Cell("expanded, U (k = 2)"), *(columns.expanded(each) or Cell("") for each in results)])
    head = [Cell("Component"), *(Cell(_title(each), "number") for each in results)]
    caution = f"† Not stated, in any of these: {notation.listed(everywhere)}." * bool(everywhere)
    caption = f"Budgets{f' of {sensor}' * bool(sensor)}, in mK"
    return Table(caption, head, rows, totals=2, style="budget", caution=caution)


def _title(result: Payload) -> str:
    where = notation.temperature(result["nominal_c"]) if "nominal_c" in result else notation.point(result)
    what = result.get("plateau", "unknown").replace("unknown", result["kind"])
    return f"{where} {notation.words(what).replace('calibration ', '')}".strip()
