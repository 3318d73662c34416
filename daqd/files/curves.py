"""A sensor's curve from a Lake Shore .340 file, or from a table of temperatures and signals."""

import re
from dataclasses import dataclass

import numpy as np

from daqd.errors import InputError
from daqd.files.column import quoted
from daqd.files.numbers import number_in
from daqd.files.points import PointColumns, read_columns
from daqd.files.table import Table
from daqd.scales.curve import Array
from daqd.scales.scale import ZERO_CELSIUS_K, Unit

# Lake Shore's data formats: the signal's unit, the size of the file's unit, and whether it holds log10.
_FORMATS: dict[str, tuple[Unit, float, bool]] = {
    "1": ("V", 1e-3, False),
    "2": ("V", 1.0, False),
    "3": ("ohm", 1.0, False),
    "4": ("ohm", 1.0, True),
}
_GAPS = re.compile(r'[\s;"]+')


@dataclass(frozen=True)
class CurveFile:
    unit: Unit
    signals: Array
    t90_k: Array
    logarithmic: bool | None = None
    """None unless the file says how it is to be interpolated."""
    serial: str | None = None
    notes: tuple[str, ...] = ()


def read_curve(text: str, source: str) -> CurveFile:
    if _heading(text, "Data Format") is not None or source.lower().endswith(".340"):
        return _lake_shore(text, source)
    table = Table(source, text=text)
    points = read_columns(table, PointColumns(), remedy='head them as in "T (K)" and "R (ohm)"')
    if (found := np.diff(points.t90_c)).size and not (np.all(found > 0) or np.all(found < 0)):
        row = int(np.argmax(found * np.sign(np.median(found)) <= 0)) + 1
        raise InputError(f"{source}, line {points.lines[row]}: the temperature is repeated or out of order")
    left_out = tuple(note for note in table.notes if note.startswith("Passed over"))
    return CurveFile(points.unit, points.signals, points.t90_c + ZERO_CELSIUS_K, notes=left_out)


def _heading(text: str, name: str) -> str | None:
    pattern = r"^[ \t]*" + name.replace(" ", r"[^\S\n]*") + r"[ \t]*:(.*)"
    found = re.search(pattern, text, re.IGNORECASE | re.MULTILINE)
    return found[1].strip() if found else None


def _lake_shore(text: str, source: str) -> CurveFile:
    data_format = re.match(r"\d*", _heading(text, "Data Format") or "")
    if not data_format or data_format[0] not in _FORMATS:
        raise InputError(
            f"{source}: its Data Format must be 1 (mV), 2 (V), 3 (ohms) or 4 (log ohms), against kelvins"
        )
    unit, size, logarithmic = _FORMATS[data_format[0]]
    rows: list[list[float]] = []
    for line, content in enumerate(text.split("\n"), 1):
        words = _GAPS.sub(" ", content).split()
        if not words or words[0].startswith("#") or (not rows and not words[0].isdigit()):
            continue
        # Nothing in this format groups thousands, so a comma is a decimal mark.
        numbers = [number_in(word.replace(",", ".")) for word in words]
        row = [number.value(".") for number in numbers if number and not number.unit]
        if len(words) != 3 or len(row) != 3 or row[0] != len(rows) + 1:
            raise InputError(
                f"{source}, line {line}: expected breakpoint {len(rows) + 1}, as its number, the reading "
                f"and kelvins; found {quoted(content.strip())}"
            )
        rows.append(row)
    declared = re.match(r"\d{1,9}", _heading(text, "Number of Breakpoints") or "")
    if not rows or (declared and int(declared[0]) != len(rows)):
        wanted = f"declares {declared[0]} breakpoints but " if declared else ""
        raise InputError(f"{source}: {wanted}holds {len(rows)} breakpoints; it may be cut short")
    _, readings, t90_k = np.array(rows).T
    if not np.all(np.diff(t90_k) * (t90_k[-1] - t90_k[0]) > 0):
        at = int(np.argmax(np.diff(t90_k) * np.median(np.diff(t90_k)) <= 0))
        raise InputError(f"{source}: the temperatures of breakpoints {at + 1} and {at + 2} are out of order")
    with np.errstate(over="ignore"):
        signals = 10**readings if logarithmic else readings * size
    return CurveFile(unit, signals, t90_k, logarithmic, _heading(text, "Serial Number"))
