"""The one place where users' files are opened and decoded."""

import codecs
import re
import stat
from pathlib import Path

from daqd.errors import InputError

MAX_TEXT_BYTES = 16 * 2**20

# The UTF-32 marks come first, because one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a\x1c-\x1f]")


def read_text(path: Path | str, *, max_bytes: int = MAX_TEXT_BYTES, encoding: str | None = None) -> str:
    """The file's text with "\\n" for every line end; InputError, naming the file and the cause, otherwise."""
    return decode(read_bytes(path, max_bytes=max_bytes), str(path), encoding)


def read_bytes(path: Path | str, *, max_bytes: int) -> bytes:
    """The contents of a file or a pipe."""
    too_large = InputError(f"{path}: larger than the limit of {max_bytes / 2**20:g} MiB")
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder, not a file")
        if status.st_size > max_bytes:
            raise too_large
        data = bytearray()
        with Path(path).open("rb") as file:
            while len(data) <= max_bytes and (block := file.read(2**20)):
                data += block
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: not a possible file name") from None
    if len(data) > max_bytes:
        raise too_large
    return bytes(data)


def decode(data: bytes, source: str, encoding: str | None = None, damaged: list[int] | None = None) -> str:
    """Decode by the byte-order mark, else as `encoding`, else as UTF-16, UTF-8 or Windows-1252.

    The Windows code pages agree on digits, the degree sign and micro, so taking the Western one for another
    can garble a name but never a number. Given `damaged`, a few lines with zero bytes in them are emptied
    and listed there, where otherwise they would refuse the file.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not a known encoding: try utf-8, utf-16 or cp1252") from None
    except UnicodeError:
        if known:
            raise InputError(f"{source}: not valid {known} text; it may be cut short or binary") from None
        text = data.decode("cp1252", errors="replace")
    # DOS ends a file with Ctrl-Z, and a power cut can leave a run of zeros at its end.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if damaged is not None and "\x00" in text:
        text = _without_zeros(text, damaged)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{source}: not a text file (line {line} holds the byte {ord(control[0]):#04x})")
    return text


def _without_zeros(text: str, damaged: list[int]) -> str:
    """A power cut leaves zeros in place of whole rows, and what stands on either side of them is no row."""
    lines = text.split("\n")
    found = [i for i, line in enumerate(lines) if "\x00" in line]
    if found[0] == 0 or len(found) > 1 + len(lines) // 100:
        return text
    for i in found:
        lines[i] = ""
    damaged += (i + 1 for i in found)
    return "\n".join(lines)


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly Latin text in UTF-16 has a zero in every other byte."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
