"""A value and its uncertainty as they are written down (GUM 7.2.6). Nothing is ever computed from these."""

from decimal import ROUND_HALF_EVEN, Context, Decimal

_EXACT = Context(prec=800, rounding=ROUND_HALF_EVEN)


def _decimal(value: float, power: int) -> Decimal:
    # From its shortest decimal form, so that 2.675 is a tie, as whoever checks by hand takes it to be.
    return Decimal(repr(float(value))).scaleb(power, _EXACT)


def to_place(value: float, place: int, power: int = 0) -> Decimal:
    """value·10^power, to a multiple of 10^place. Ties go to the even digit, and zero has no sign."""
    rounded = _decimal(value, power).quantize(Decimal(1).scaleb(place), context=_EXACT)
    return rounded if rounded else rounded.copy_abs()


def last_place(value: float, digits: int = 2, power: int = 0) -> int:
    """The power of ten of the last of so many significant digits of value·10^power, once it is rounded."""
    return Context(prec=digits, rounding=ROUND_HALF_EVEN).plus(_decimal(value, power)).adjusted() - digits + 1


def significant(value: float, digits: int = 2, power: int = 0) -> Decimal:
    return to_place(value, last_place(value, digits, power), power) if value else Decimal(0)


def to_uncertainty(value: float, uncertainty: float, power: int = 0) -> Decimal:
    """The value, ending where two significant digits of its uncertainty end. `power` 3 turns K into mK."""
    if not 0 < uncertainty < float("inf"):
        raise ValueError(f"{uncertainty} is no uncertainty to round to")
    return to_place(value, last_place(uncertainty, 2, power), power)
