"""Reading TOML tables into models, and wording everything that is wrong with them."""

import datetime
import difflib
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo
from pydantic_core import ErrorDetails

from daqd.config import quantities
from daqd.errors import InputError
from daqd.files.text import read_text

MAX_FILE_BYTES = 1_000_000

Key = tuple[str | int, ...]
M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


def nearest(word: str, choices: Iterable[str]) -> str | None:
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return by_lower[close[0]] if close else None


def suggest(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    if close := nearest(word, choices):
        return f"did you mean {close}?"
    return f"choose from {', '.join(choices)}" if choices else "there is none to choose from"


def check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise ValueError(
            f"{name!r} cannot be a name, because names become MQTT topic levels; "
            "use up to 64 letters, digits, '_', '-' and '.', starting with a letter or a digit"
        )
    return name


def _named_in(section: str) -> AfterValidator:
    def check(name: str, info: ValidationInfo) -> str:
        names = (info.context or {})["names"][section]
        if name not in names:
            raise ValueError(f"there is no [{section}.{name}]; {suggest(name, names)}")
        return name

    return AfterValidator(check)


Name = Annotated[str, AfterValidator(check_name)]
InstrumentName = Annotated[str, _named_in("instruments")]
ResistorName = Annotated[str, _named_in("resistors")]
SensorName = Annotated[str, _named_in("sensors")]
ChannelName = Annotated[str, _named_in("channels")]


@dataclass
class Mistakes:
    """Collects what is wrong with one file, so that the user hears all of it at once."""

    path: Path
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    names: dict[str, list[str]] = field(default_factory=dict)
    """The names declared in each section, valid or not, for tables that refer to others."""
    files: dict[str, str] = field(default_factory=dict)
    """The text of each file read, by the name that it was asked for under."""
    today: datetime.date = field(default_factory=datetime.date.today)
    kept: Mapping[Path, str] = field(default_factory=dict)
    """Texts from the store, which stand in for the files at these paths."""

    def text(self, name: str) -> str:
        """The text of a file, named relative to this one's folder."""
        path = self.path.parent / name
        self.files[name] = self.kept[path] if path in self.kept else read_text(path, max_bytes=MAX_FILE_BYTES)
        return self.files[name]

    def read(self, name: str) -> dict[str, Any]:
        """Parse a TOML file, named relative to this one's folder."""
        path = self.path.parent / name
        text = self.text(name)
        if "PRIVATE KEY-----" in text:
            raise InputError(f"{path}: holds a private key, and is stored with the data; name the key's file")
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: not valid TOML: {error}. {_hint(text, str(error))}") from None
        except (RecursionError, ValueError):
            raise InputError(f"{path}: not valid TOML: nested too deeply, or a number is too long") from None

    def error(self, key: Key, message: str) -> None:
        self.errors.append(self._line(key, message))

    def warn(self, key: Key, message: str) -> None:
        self.warnings.append(self._line(key, message))

    def raise_any(self) -> None:
        if self.errors:
            raise InputError("\n".join(dict.fromkeys(self.errors)))

    def unknown_key(self, key: Key, known: Iterable[str]) -> str | None:
        """Report the key, and return the one that was probably meant."""
        known = list(known)
        meant = nearest(str(key[-1]), known)
        self.error(key, f"did you mean {meant}?" if meant else f"unknown key; known: {', '.join(known)}")
        return meant

    def choose(self, key: Key, table: object, tag: str, choices: Mapping[str, T]) -> T | None:
        """What the table's `tag` key selects, such as a sensor's model by its `type`."""
        if not isinstance(table, dict):
            self.error(key, "must be a table")
        elif tag not in table:
            self.error((*key, tag), f"missing; choose from {', '.join(choices)}")
        elif not isinstance(word := table[tag], str) or word not in choices:
            self.error((*key, tag), f"{word!r} is not known; {suggest(str(word), choices)}")
        else:
            return choices[word]
        return None

    def validate(self, key: Key, model: type[M], table: object) -> M | None:
        """The table as a model, or None if that cannot be had. Mistakes are collected either way."""
        context = {
            "names": self.names,
            "folder": self.path.parent,
            "parse": quantities.parse,
            "read": self.text,
        }
        try:
            return model.model_validate(table, context=context)
        except ValidationError as failure:
            errors = failure.errors()
        unknown = [error["loc"] for error in errors if error["type"] == "extra_forbidden"]
        if not unknown:
            for error in errors:
                self.error((*key, *error["loc"]), _wording(error))
            return None
        # Go on as though the keys had been spelled right, to find what lies behind them.
        for where in unknown:
            meant = self.unknown_key((*key, *where), _keys_of(model, where[:-1]))
            table = _respelled(table, where, meant)
        return self.validate(key, model, table)

    def _line(self, key: Key, message: str) -> str:
        dotted = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
        return ": ".join(filter(None, (str(self.path), dotted.removeprefix("."), message)))


def _hint(text: str, complaint: str) -> str:
    """The likeliest cause of the parser's complaint, from the character at which it stopped."""
    place = re.search(r"at line (\d+), column (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    found = line[int(place[2]) - 1 :][:1] if place else ""
    if line.startswith("```"):
        return "Remove the lines of ```, which are no part of the file."
    if not found.isascii() and unicodedata.category(found) in ("Zs", "Cf"):
        return f"There is an invisible {unicodedata.name(found).lower()} there; type the line afresh."
    if "twice" in complaint or "overwrite" in complaint:
        return "A key or a table may be given only once."
    if re.match(r"[^=]*= *[-+]?\d+,\d+ *(#|$)", line.rstrip()):
        return "Write a decimal point, not a comma."
    return "Text and quantities go in straight quotes; in a Windows path, write / for \\."


def _respelled(table: Any, where: Key, meant: str | None) -> Any:
    copy = table.copy()
    if len(where) > 1:
        copy[where[0]] = _respelled(copy[where[0]], where[1:], meant)
    else:
        value = copy.pop(where[0])
        if meant:
            copy.setdefault(meant, value)
    return copy


def _keys_of(model: type[BaseModel], where: Key) -> list[str]:
    """The keys allowed in the table at `where` inside `model`."""
    fields = {info.alias or name: info for name, info in model.model_fields.items()}
    if not where:
        return list(fields)
    pending, rest = [fields[str(where[0])].annotation], where[1:]
    while not (isinstance(inner := pending.pop(), type) and issubclass(inner, BaseModel)):
        pending += get_args(inner)
    # What follows may be a list position or a name, which is no field of the inner model.
    is_field = len(rest) > 0 and rest[0] in inner.model_fields
    return _keys_of(inner, rest if is_field else rest[1:])


def _wording(error: ErrorDetails) -> str:
    found = error["input"]
    # A table in the wrong shape may have a secret in it, and so may a URL in the wrong place.
    hidden = re.search(r"(?i)//[^/]*:.*@|pass|pwd", repr(found))
    shown = "what is there" if hidden else repr(found)
    match error["type"]:
        case "missing":
            return "missing"
        case "value_error":
            return str(error["ctx"]["error"])
        case "model_type" | "dict_type":
            return f"must be a table, as in {{ key = value }}, not {shown}"
        case "float_type" | "int_type" if isinstance(found, str):
            return f"must be a bare number, without quotes, not {shown}"
        case _:
            return f"{error['msg'].replace('Input should', 'must')}, not {shown}"
