import pytest
from hypothesis import given
from hypothesis import strategies as st

from daqd.config.quantities import parse


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("1 mA", "current", 0.001),
        ("0.3mA", "current", 0.0003),
        *((f"10 {micro}A", "current", 1e-5) for micro in "uµμ"),
        *((f"25{ohm}", "resistance", 25) for ohm in ("Ω", "Ω", " ohm", " Ohms", "\u00a0ohm")),
        ("10 kΩ", "resistance", 1e4),
        ("2 mohm", "resistance", 0.002),
        ("2 Mohm", "resistance", 2e6),
        *(
            (f"231.5{celsius}", "temperature", 231.5)
            for celsius in (" °C", "degC", " C", "℃", " ºC", " deg C")
        ),
        ("−38.8344 °C", "temperature", -38.8344),
        ("273.16 K", "temperature", 0.01),
        ("1.5e-3 K", "temperature difference", 0.0015),
        ("2 hours", "time", 7200),
        ("30 sec", "time", 30),
        ("3 °C/min", "temperature rate", 0.05),
        ("1013.25 hPa", "pressure", 101325),
        ("18 cm", "length", 0.18),
    ],
)
def test_quantities_are_read_as_people_type_them(text, dimension, value):
    assert parse(text, dimension) == value


@pytest.mark.parametrize(
    ("text", "dimension", "said"),
    [
        (1, "current", 'in quotes with its unit, as in "1 mA"'),
        ("1", "current", "has no unit"),
        ("1 MA", "current", "has the unit 'MA'"),
        ("5 m", "time", "takes s, ms, min"),
        ("25,5 ohm", "resistance", "has a comma"),
        ("1 000 ohm", "resistance", "has the unit"),
        ("nan ohm", "resistance", "is no resistance"),
        ("1e999 ohm", "resistance", "too large"),
        ("-1 K", "temperature", "below absolute zero"),
        ("70 °F", "temperature", "takes °C, K"),
    ],
)
def test_anything_doubtful_is_refused_with_the_reason(text, dimension, said):
    with pytest.raises(ValueError, match=said):
        parse(text, dimension)


@given(st.floats(1e-9, 1e9))
def test_no_digit_is_lost(ohm):
    assert parse(f"{ohm!r} ohm", "resistance") == ohm
