"""Units as they appear in tables: after a number, in a column of their own, or in a column's name."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from daqd.errors import InputError
from daqd.scales.curve import Real
from daqd.scales.scale import ZERO_CELSIUS_K
from daqd.scales.scale import Unit as SignalUnit


@dataclass(frozen=True)
class Unit:
    """A value in this unit is (value − zero)·size in °C, ohm, V, Pa or s, whichever `dimension` calls for."""

    symbol: str
    dimension: str
    size: float = 1.0
    zero: float = 0.0

    def to_base(self, value: Real) -> Real:
        return (value - self.zero) * self.size


def _prefixed(symbol: str, dimension: str, prefixes: str) -> list[Unit]:
    sizes = {"": 1.0, "n": 1e-9, "u": 1e-6, "m": 1e-3, "h": 1e2, "k": 1e3, "M": 1e6}
    return [Unit(prefix + symbol, dimension, sizes[prefix]) for prefix in ("", *prefixes)]


UNITS = {
    unit.symbol: unit
    for unit in (
        Unit("°C", "temperature"),
        Unit("°F", "temperature", 5 / 9, 32.0),
        Unit("K", "temperature", 1.0, ZERO_CELSIUS_K),
        Unit("mK", "temperature", 1e-3, 273150.0),
        *_prefixed("ohm", "resistance", "umkM"),
        *_prefixed("V", "voltage", "num"),
        *_prefixed("A", "current", "num"),
        *_prefixed("Pa", "pressure", "hkM"),
        Unit("mbar", "pressure", 1e2),
        Unit("bar", "pressure", 1e5),
        *_prefixed("s", "time", "num"),
        Unit("min", "time", 60.0),
        Unit("h", "time", 3600.0),
        Unit("d", "time", 86400.0),
        Unit("%", "ratio", 1e-2),
        Unit("ppm", "ratio", 1e-6),
    )
}
SIGNAL_UNITS: dict[SignalUnit, Unit] = {
    "ohm": UNITS["ohm"],
    "V": UNITS["V"],
    "Pa": UNITS["Pa"],
    "1": Unit("", "ratio"),
    "°C": UNITS["°C"],
}

# Case is ignored, except where it tells milli from mega. The odd characters before C and F are the degree
# sign after a trip through the wrong code page.
_DEGREE = "(?:deg(?:rees?)?|grad|â?°|[o*?ø¡\ufffd])?"
_SPELLINGS = {
    re.compile(pattern, re.IGNORECASE): symbol
    for pattern, symbol in {
        _DEGREE + "c(?:el[sc]ius|el|entigrade)?": "°C",
        _DEGREE + "f(?:ahrenheit|ar)?": "°F",
        _DEGREE + "k(?:elvins?)?": "K",
        "(?-i:m)k|millikelvins?": "mK",
        "ohms?": "ohm",
        "(?:k|kilo?)ohms?": "kohm",
        "(?-i:m)ohms?|milliohms?": "mohm",
        "(?-i:Mo|MOhm)(?:hm)?s?|mega?ohms?": "Mohm",
        "(?:u|micro)ohms?": "uohm",
        "v(?:dc|olts?)?": "V",
        "(?:m|milli)v(?:dc|olts?)?": "mV",
        "(?:u|micro)v(?:dc|olts?)?": "uV",
        "pa": "Pa",
        "hpa": "hPa",
        "kpa": "kPa",
        "s(?:e[ck](?:ond)?s?)?": "s",
        "(?:m|milli)s(?:ec(?:ond)?s?)?|millis": "ms",
        "min(?:ute)?s?": "min",
        "h(?:(?:ou)?rs?)?": "h",
        "days?": "d",
    }.items()
}
_BRACKETED = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_LAST_WORD = re.compile(r"(.*?)([\s_/,-]*)((?:deg\w*[\s_.]*|°\s*)?[^\s_/,°-]+)", re.IGNORECASE | re.DOTALL)
_GLUED = re.compile(
    r"(?:(?<=[Tt]emp)|(?<=erature))[CFK]$|(?<=[a-z])(?:Sec(?:ond)?s|Minutes|Hours|Ms|Kelvin|Deg[CF]|Ohms?)$"
)
# After these words a lone letter is a name, as in "Type K" or "Probe F".
_NAMING = re.compile(
    r"(?:^|[\W_])(?:type?|tc\d*|thermocouple|ch|channel|input|probe|sensor|sample|zone|unit|cell)$",
    re.IGNORECASE,
)


@lru_cache(maxsize=1024)
def unit_named(text: str) -> Unit | None:
    """The unit that `text` spells, such as "degC", "[kΩ]" or "sec"."""
    plain = unicodedata.normalize("NFKC", text.replace("˚", "°")).replace("μ", "u").replace("Ω", "ohm")
    plain = re.sub(r"[\s_.()\[\]]", "", plain)
    symbol = plain if plain in UNITS else next((s for p, s in _SPELLINGS.items() if p.fullmatch(plain)), "")
    return UNITS.get(symbol)


def split_name(name: str) -> tuple[str, Unit | None]:
    """A column's name without its unit, and the unit: "T (K)", "t90 / °C", "time_s", "Temp in degF"."""
    for inside in reversed(list(_BRACKETED.finditer(name))):
        if unit := unit_named(inside[1]):
            return (name[: inside.start()] + name[inside.end() :]).strip(), unit
    name = _BRACKETED.sub("", name).strip() or name
    if glued := _GLUED.search(name):
        return name[: glued.start()], unit_named(glued[0])
    if (match := _LAST_WORD.fullmatch(name)) and (unit := unit_named(match[3])):
        stem, joint, word = match.groups()
        if "/" in joint or not _is_part_of_name(stem, word):
            return stem.removesuffix(" in"), unit
    return name, None


def _is_part_of_name(stem: str, word: str) -> bool:
    """Whether a last word that spells a unit is more likely a label, as in "Temp A", "Type K" or "T min"."""
    if word in ("A", "a"):
        return "current" not in stem.lower()
    if word in ("d", "h", "H") or (stem and word.lower() == "min"):
        return not re.search("(?i:time|elapsed|zeit)|^t$", stem)
    return len(word) == 1 and word.isascii() and (not stem or bool(_NAMING.search(stem)))


def unit_option(text: str | None, option: str, dimension: str) -> Unit | None:
    """The unit that the user gave on the command line, if any."""
    if text is None:
        return None
    unit = unit_named(text)
    if not unit or unit.dimension != dimension:
        choices = ", ".join(symbol for symbol, each in UNITS.items() if each.dimension == dimension)
        raise InputError(f"{option} takes one of {choices}, not {text!r}")
    return unit
