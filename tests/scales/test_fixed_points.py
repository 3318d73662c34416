import pytest

from daqd.scales.fixed_points import fixed_point


@pytest.mark.parametrize(
    ("name", "symbol", "t90_c", "state"),
    [
        ("sn", "Sn", 231.928, "freezing"),
        ("Tin", "Sn", 231.928, "freezing"),
        ("TPW", "H2O", 0.01, "triple"),
        ("water", "H2O", 0.01, "triple"),
        ("GA", "Ga", 29.7646, "melting"),
        ("aluminum", "Al", 660.323, "freezing"),
        ("e-H2", "e-H2", -259.3467, "triple"),
    ],
)
def test_points_are_found_by_symbol_or_name(name, symbol, t90_c, state):
    point = fixed_point(name)
    assert (point.symbol, point.t90_c, point.state, point.secondary) == (symbol, t90_c, state, False)


def test_an_unknown_point_lists_the_choices():
    with pytest.raises(ValueError, match=r"'brass' is not a fixed point: choose from .*Sn, Zn"):
        fixed_point("brass")


def test_head_and_pressure_add():
    # ITS-90 Table 2, tin: 2.2 mK/m over 0.18 m, and 3.3e-8 K/Pa over −1325 Pa.
    assert fixed_point("Sn").offset_k(0.18, 100_000.0) == pytest.approx(396e-6 - 43.725e-6, abs=1e-12)


def test_a_triple_point_takes_only_the_head():
    assert fixed_point("H2O").offset_k(0.25, 90_000.0) == pytest.approx(-182.5e-6, abs=1e-12)


def test_an_unknown_coefficient_is_never_taken_as_zero():
    cadmium = fixed_point("cadmium")
    assert (cadmium.secondary, cadmium.t90_c, cadmium.offset_k()) == (True, 321.069, 0.0)
    with pytest.raises(ValueError, match="depth on the cadmium point is not known"):
        cadmium.offset_k(depth_m=0.18)
    with pytest.raises(ValueError, match="pressure on the cadmium point is not known"):
        cadmium.offset_k(pressure_pa=100_000.0)


def test_a_depth_above_the_surface_is_refused():
    with pytest.raises(ValueError, match="zero or more"):
        fixed_point("Sn").offset_k(-0.18)
