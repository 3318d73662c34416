"""What a page is made of. All text is plain, and is escaped by the template; only a drawing is markup."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from daqd.records import Payload

Tone = Literal["", "number", "good", "doubt", "bad", "code"]
Style = Literal["", "dense", "budget"]


@dataclass(frozen=True)
class Cell:
    text: str
    tone: Tone = ""
    link: str = ""
    anchor: str = ""


@dataclass(frozen=True)
class Table:
    caption: str
    head: list[Cell]
    rows: list[list[Cell]]
    note: str = ""
    totals: int = 0
    """How many of the last rows sum up the others."""
    style: Style = ""
    caution: str = ""


@dataclass(frozen=True)
class Figure:
    svg: str
    caption: str
    evidence: Payload


@dataclass(frozen=True)
class Text:
    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Listing:
    title: str
    text: str


@dataclass(frozen=True)
class Command:
    purpose: str
    text: str


Block = Table | Figure | Text | Command | Heading | Listing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)


@dataclass(frozen=True)
class Column:
    title: str
    cell: Callable[[Payload], Cell | str | None]
    tone: Tone = ""
    suited: Callable[[Sequence[Payload]], "Column"] | None = None
    """What takes its place for these records, if its unit depends on them."""


def table(
    caption: str, columns: Iterable[Column], records: Sequence[Payload], note: str = "", style: Style = ""
) -> list[Block]:
    """A row for each record, without the columns that none of them fills. No records make no table."""
    head, filled = [], []
    for column in (each.suited(records) if each.suited else each for each in columns):
        cells = [column.cell(record) for record in records]
        if any(cells):
            head.append(Cell(column.title, "number" if column.tone == "number" else ""))
            filled.append(
                [each if isinstance(each, Cell) else Cell(each or "", column.tone) for each in cells]
            )
    return (
        [Table(caption, head, [list(row) for row in zip(*filled, strict=True)], note, style=style)]
        if head
        else []
    )
