"""Options of the commands that read a table. Each is a parameter of the same name, None by default.

They pass unchanged to `daqd.files.table.Table` and `daqd.files.log.read_log`.
"""

from enum import StrEnum
from typing import Annotated

import typer

_PANEL = "Reading the file"


class Mark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Order(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


Channel = Annotated[
    str | None,
    typer.Option(
        help="The channel whose rows to read, where several are mixed; or all.", rich_help_panel=_PANEL
    ),
]
DateOrder = Annotated[
    Order | None,
    typer.Option(
        help="The order of day, month and year in dates such as 01/02/2025.", rich_help_panel=_PANEL
    ),
]
Decimal = Annotated[
    Mark | None, typer.Option(help="The decimal mark, where 1,234 leaves doubt.", rich_help_panel=_PANEL)
]
Encoding = Annotated[
    str | None,
    typer.Option(help="The code page, such as cp1251, if names come out garbled.", rich_help_panel=_PANEL),
]
Sheet = Annotated[
    str | None, typer.Option(help="The workbook's sheet: a name or a position.", rich_help_panel=_PANEL)
]
TimeUnit = Annotated[
    str | None, typer.Option(help="The unit of a time column: ms, s, min, h or d.", rich_help_panel=_PANEL)
]
Unit = Annotated[
    str | None,
    typer.Option(help="The unit of bare numbers, in place of the header's.", rich_help_panel=_PANEL),
]
