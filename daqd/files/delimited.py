"""Text to rows of cells, with whichever separator the file uses."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from statistics import mode

from daqd.errors import InputError
from daqd.files.column import Row
from daqd.files.numbers import Mark, number_in
from daqd.files.times import stamp_in
from daqd.files.units import unit_named

MAX_LINE_CHARACTERS = 100_000
SPACES = " "

_SAMPLE_LINES = 1200
_NONE = ""
_DECLARED = re.compile(r'"?sep=([\t;,|])"?[ \t;,]*\n', re.IGNORECASE)
# Between spaces, a time stays with its date, and a bracketed unit with its name.
_WORD = re.compile(
    r'"([^"]*)"|((?i:date\s+time\b)'
    r"|(?:\d+[-/.]\w+[-/.]\d+\s+)?\d+:\d\S*(?:\s[AP]M\b)?"
    r"|\S+(?:\s?/\s\S+|\s[(\[][^)\]]{0,40}[)\]])?)"
)


def split_rows(text: str, source: str, decimal: Mark | None) -> tuple[Callable[[], Iterator[Row]], str]:
    """A function that goes through the rows afresh at each call, and the separator."""
    width = 0
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        sample = list(islice(filter(str.strip, _lines(text, source)), _SAMPLE_LINES))
        separator = _separator(sample, source, decimal)
        if separator == SPACES:
            width = mode(len(_split(line, separator)) for line in reversed(sample))
    return partial(_rows, text, source, separator, width), separator


def _lines(text: str, source: str) -> Iterator[str]:
    """A block at a time, so that a large file is never held twice."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + 2**20)
        stop = len(text) if stop < 0 else stop
        lines = text[start:stop].split("\n")
        if len(longest := max(lines, key=len)) > MAX_LINE_CHARACTERS:
            line = text.count("\n", 0, start) + lines.index(longest) + 1
            raise InputError(
                f"{source}, line {line}: longer than the limit of {MAX_LINE_CHARACTERS} characters"
            )
        yield from lines
        start = stop + 1


def _rows(text: str, source: str, separator: str, width: int) -> Iterator[Row]:
    lines = enumerate(_lines(text, source), 1)
    opens = re.compile(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*+$')
    for number, line in lines:
        if '"' in line and separator != SPACES and line.count('"') % 2 and opens.search(line):
            line = _close_quote(line, lines, separator, f"{source}, line {number}")
        yield number, _split(line, separator, width)


def _close_quote(line: str, lines: Iterator[tuple[int, str]], separator: str, place: str) -> str:
    """A quoted cell may hold line breaks, but a stray quote must not swallow the rows that follow."""
    for _, more in islice(lines, 50):
        cells = more.split(separator) if separator else [more]
        if len(cells) > 1 and _digits_read(cells[:1]) and line.count(separator) <= len(cells) - 1:
            break
        line += " " + more
        if len(line) > MAX_LINE_CHARACTERS:
            break
        if line.count('"') % 2 == 0:
            return line
    raise InputError(f"{place}: a quotation mark opens a cell and is not closed")


def _split(line: str, separator: str, width: int = 0) -> list[str]:
    if separator == SPACES:
        words = [inside or bare for inside, bare in _WORD.findall(line)]
        # Names of several words can be told apart only if wider gaps stand between them.
        phrases = re.split(r"\s{2,}", line.strip()) if line.lstrip()[:1].isalpha() else words
        return phrases if len(phrases) == width < len(words) else words
    if separator == _NONE:
        return [line.strip().strip('"')]
    if '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def _digits_read(cells: list[str]) -> int:
    """How many digits stand in cells that are numbers or times."""
    return sum(
        sum(map(str.isdigit, cell))
        for cell in map(str.strip, cells)
        if stamp_in(cell) or (number_in(cell) and not re.search(r"\d \d", cell))
    )


def _separator(sample: list[str], source: str, decimal: Mark | None) -> str:
    """The one that leaves the most digits in readable cells. On a tie the first in the list wins."""
    tail = [line for line in sample if not line.startswith("#")][-100:]
    candidates = [each for each in "\t;|," if sum(each in line for line in tail) > len(tail) / 4]
    candidates.append(_NONE)
    if sum(" " in line.strip() for line in tail) > len(tail) / 2:
        candidates.append(SPACES)
    scores = {each: sum(_digits_read(_split(line[:2000], each)) for line in tail) for each in candidates}
    # Spaces must win clearly, since they also free the odd number from a remark.
    best = max(scores, key=lambda each: scores[each] * (0.9 if each == SPACES else 1))
    if best == "," and scores[_NONE] == scores[","] and _is_one_column(sample, source, decimal):
        return _NONE
    return best


def _is_one_column(sample: list[str], source: str, decimal: Mark | None) -> bool:
    """Lines such as 25,5 are one number with a decimal comma, or two whole numbers."""
    first = next((i for i, line in enumerate(sample) if number_in(line.strip())), None)
    if first is None or any("." in line for line in sample[first:] if "," in line):
        return False
    if first:
        names = [name for name in _split(sample[first - 1], ",") if name.strip()]
        if len(names) > 1 and not unit_named(names[-1]):
            return False
        if len(names) < 2 and decimal is None:
            return True
    if decimal is None:
        raise InputError(
            f"{source}: {sample[first].strip()!r} may be one number or two columns; "
            "give --decimal comma for one or --decimal point for two"
        )
    return decimal == ","
