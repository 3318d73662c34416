"""What a station file can say about an instrument, beyond where it is."""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo

Flow = Literal["none", "rts-cts", "xon-xoff", "dtr-dsr"]


class Settings(BaseModel):
    """A driver's own keys in its `[instruments.NAME]` table."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


def quantity(dimension: str) -> BeforeValidator:
    """Marks a setting that is written with a unit, as in `Annotated[float, quantity("voltage")]`."""

    def read(text: object, info: ValidationInfo) -> object:
        return info.context["parse"](text, dimension) if info.context else text

    return BeforeValidator(read)


@dataclass(frozen=True)
class Wiring:
    """How an instrument likes to be spoken to. A driver states the factory's values."""

    baud: int = 9600
    framing: str = "8N1"
    flow: Flow = "none"
    terminator: str = "\n"
    """Ends each command. A reply may end in CR, LF or both."""
    timeout_s: float = 3.0
    """The wait for a reply, on top of any time that the driver allows for measuring."""
    pause_after_write_s: float = 0.0
    pause_after_reply_s: float = 0.0
    prefix: str = ""
    """Begins each command and reply on a shared line. Lines with other digits in it are other units'."""
    chatty: bool = False
    """It may echo or speak unasked. Only safe where each reply has a shape that nothing else has."""
