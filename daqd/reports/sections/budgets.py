"""Uncertainty budgets, with like results side by side."""

from collections.abc import Sequence

from daqd.metrology.budget import budget_of
from daqd.metrology.rounding import last_place
from daqd.records import Payload
from daqd.reports import columns, notation
from daqd.reports.blocks import Block, Cell, Section, Table, Text
from daqd.reports.sections.context import Report, batches, grouped

_SIDE_BY_SIDE = 8
_NOT_STATED = Cell("not stated", "doubt")


def budgets(report: Report) -> Section:
    blocks: list[Block] = []
    for sensor, its in grouped((each for each in report.records() if "u_k" in each), "sensor").items():
        ordered = [each for alike in grouped(its, "kind").values() for each in alike]
        blocks += [_table(sensor, some) for some in batches(ordered, _SIDE_BY_SIDE)]
    introduction = Text(
        "Each component is a standard uncertainty, and they are combined in quadrature (JCGM 100:2008). "
        "One that was not stated adds nothing to the total, which is then too small. "
        "An empty cell is a component that does not apply."
    )
    return Section("Uncertainty budgets", [introduction, *blocks] if blocks else [])


def _table(sensor: str, results: Sequence[Payload]) -> Table:
    parts = [budget_of(each) for each in results]
    names = list({name: None for budget in parts for name in budget})
    lacking = [name for name in names if all(budget.get(name) is None for budget in parts)]

    def part(u_k: float | None, result: Payload) -> Cell:
        if u_k is None:
            return _NOT_STATED
        finest = last_place(max(result["u_k"], 1e-6), 3, 3)
        return Cell(notation.decimals(u_k, -max(finest, last_place(u_k or 1e-12, 2, 3)), 3), "number")

    rows = [[Cell("Record"), *map(columns.record, results)]]
    for name in sorted(names, key=lacking.__contains__):
        cells = [
            part(b[name], each) if name in b else Cell("") for b, each in zip(parts, results, strict=True)
        ]
        rows.append([Cell(notation.words(name)), *cells])
    rows.append(
        [Cell("combined, u"), *(Cell(notation.digits(each["u_k"], 2, 3), "number") for each in results)]
    )
    rows.append([Cell("expanded, U (k = 2)"), *(columns.expanded(each) or Cell("") for each in results)])
    head = [Cell("Component"), *(Cell(_title(each), "number") for each in results)]
    return Table(f"Budgets{f' of {sensor}' * bool(sensor)}, in mK", head, rows, totals=2, style="budget")


def _title(result: Payload) -> str:
    where = f"{result['nominal_c']:g} °C" if "nominal_c" in result else result.get("point", "")
    what = result.get("plateau", "unknown").replace("unknown", result["kind"])
    return f"{where} {notation.words(what).replace('calibration ', '')}".strip()
