"""A sheet of an xlsx workbook as rows of text, so that it is read by the same rules as any other table."""

import io
import warnings
import zipfile
from datetime import date, time, timedelta

from daqd.errors import InputError
from daqd.files.column import Row, listed
from daqd.files.numbers import Mark, number_in

MAX_UNPACKED_BYTES = 2**30
_MAX_ROWS = 2**20  # the format's own limit


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheet(
    data: bytes, source: str, sheet: str | None, decimal: Mark | None
) -> tuple[list[Row], list[str]]:
    """The rows of the named sheet, or else of the first visible one that holds a table, and notes."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{source}: unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB"
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which play no part here
            return _read(data, source, sheet, decimal or ".")
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(
            f"{source}: not a readable xlsx workbook; it may be damaged, locked with a password, "
            "or of another kind (xls, ods, zip): save it as xlsx or CSV"
        ) from error


def _read(data: bytes, source: str, wanted: str | None, decimal: Mark) -> tuple[list[Row], list[str]]:
    import openpyxl
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    titles = listed(repr(sheet.title) for sheet in book.worksheets)
    if wanted is not None:
        sheets = [sheet for sheet in book.worksheets if sheet.title.casefold() == wanted.casefold()]
        sheets = sheets or [sheet for i, sheet in enumerate(book.worksheets, 1) if str(i) == wanted]
        if not sheets:
            raise InputError(f"{source}: there is no sheet {wanted!r}; --sheet takes one of {titles}")
    found = []
    for sheet in sheets:
        if isinstance(sheet, ReadOnlyWorksheet):
            sheet.reset_dimensions()  # some programs record a wrong extent, which would cut the table short
        rows = []
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if line > _MAX_ROWS:
                raise InputError(f"{source}: sheet {sheet.title!r} has more than {_MAX_ROWS} rows")
            if any(value is not None for value in values):
                rows.append((line, [_text(value, decimal) for value in values]))
        numeric = sum(any(map(number_in, cells)) for _, cells in rows[:1000])
        found.append((numeric, sheet.title, rows))
        if numeric > 10:  # more than a cover sheet would have
            break
    _, title, rows = max(found, key=lambda each: each[0])
    is_choice = wanted is None and len(book.worksheets) > 1
    return rows, [f"Reading sheet {title!r} of {titles}; --sheet chooses another."] if is_choice else []


def _text(value: object, decimal: Mark) -> str:
    if isinstance(value, float):
        text = repr(value)
        # A fourth decimal keeps 1.234 from being taken for a grouped 1234.
        return (text + "0" if text[-4:-3] == "." and "e" not in text else text).replace(".", decimal)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, (date, time)):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).split())
