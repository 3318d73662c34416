"""`[store]` and `[archive]`: looking after the station's record, and where a copy of it goes."""

import re
from typing import Annotated
from urllib.parse import parse_qs, unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from daqd.config.quantities import Period
from daqd.config.secrets import Secret
from daqd.config.tables import Table

_DAY_S = 86400.0
_DRIVER = "postgresql+psycopg"
_PASSWORD = re.compile(r"(pass(word|wd)?|pwd?|secret)\s*=", re.IGNORECASE)


def _at_least_a_day(keep_s: float) -> float:
    if keep_s < _DAY_S:
        raise ValueError('samples are kept for at least a day; write it as in "90 d"')
    return keep_s


class StoreTable(Table):
    keep_samples: Annotated[Period, AfterValidator(_at_least_a_day)] | None = None
    min_free_mb: int = Field(1000, ge=0)


def _archive_url(url: object) -> str:
    """No message repeats the URL, which may hold the very password that it is refused for."""
    example = f'write it as in "{_DRIVER}://user@host/database"'
    try:
        parts = urlsplit(url if isinstance(url, str) else "")
        _ = parts.port
    except ValueError:
        raise ValueError(f"its host or port cannot be understood; {example}") from None
    in_a_key = any("password" in key for key in parse_qs(parts.query))
    if parts.password is not None or in_a_key or _PASSWORD.search(unquote(str(url))):
        raise ValueError(
            "holds a password, and the station file is stored with the data; "
            'say where it is to be found instead, as in password = { file = "PATH" }'
        )
    if parts.scheme not in (_DRIVER, "postgresql") or not re.fullmatch(r"/[^/@=&;]+/?", parts.path):
        raise ValueError(f"names no PostgreSQL database; {example}")
    return f"{_DRIVER}:{str(url).partition(':')[2]}"


class ArchiveTable(Table):
    url: Annotated[str, BeforeValidator(_archive_url)]
    password: Secret | None = None
