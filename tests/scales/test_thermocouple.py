import pytest

from daqd.scales.thermocouple import Thermocouple

# E / mV at t90 / °C by the functions of NIST Monograph 175.
EMF_MV = {
    "B": {60: 0.006197, 250: 0.291279, 630: 1.974546, 631: 1.980771, 1100: 5.779517, 1820: 13.820279},
    "E": {-270: -9.834951, -200: -8.824581, -100: -5.237184, 0: 0.0, 100: 6.31893, 660: 49.917224,
          1000: 76.372826},
    "J": {-210: -8.09538, -100: -4.632524, 0: 0.0, 660: 36.675405, 770: 43.559497, 1200: 69.55318},
    "K": {-270: -6.457738, -200: -5.891404, -100: -3.553631, 0: 0.0, 127: 5.206093, 660: 27.447068,
          1372: 54.886364},
    "N": {-270: -4.3451354, -200: -3.990376, -100: -2.406811, 0: 0.0, 100: 2.774124, 660: 22.957828,
          1300: 47.512772},
    "R": {-50: -0.226465, -25: -0.123155, 0: 0.0, 660: 6.273327, 1100: 11.849642, 1768: 21.101477},
    "S": {-50: -0.235555, -25: -0.126831, 0: 0.0, 660: 5.856769, 1100: 10.756545, 1768: 18.69251},
    "T": {-270: -6.257505, -200: -5.602961, -100: -3.378582, 0: 0.0, 100: 4.278519, 200: 9.288102,
          400: 20.87197},
}  # fmt: skip


@pytest.mark.parametrize("kind", EMF_MV)
def test_the_nist_values_are_reproduced(kind):
    scale = Thermocouple(kind)
    for t90_c, emf_mv in EMF_MV[kind].items():
        t90_k = t90_c + 273.15
        assert scale.signal(t90_k) == pytest.approx(emf_mv / 1e3, abs=1e-9)
        result = scale.convert(emf_mv / 1e3)
        assert result.t90_k == pytest.approx(t90_k, abs=1e-9 / scale.sensitivity(t90_k))
        assert result.flags == ()


def test_the_deviation_is_added_in_millivolts_and_celsius():
    scale = Thermocouple("S", [0.001, -2e-6, 1e-9])
    emf_mv = 10.756545 + 0.001 - 0.0022 + 0.00121
    assert scale.signal(1373.15) == pytest.approx(emf_mv / 1e3, abs=1e-9)


def test_a_shorted_type_b_has_no_temperature():
    assert Thermocouple("B").convert(0.0).flags == ("out_of_range",)


def test_a_deviation_that_turns_a_flat_end_over_shortens_the_range():
    scale = Thermocouple("N", [0, -1e-3])  # type N gives 0.3 µV/K at −270 °C and 10 µV/K at −200 °C
    assert 3.15 < scale.range_k[0] < 73.15


@pytest.mark.parametrize(
    ("name", "kind"), [("k", "K"), ("Type S", "S"), ("AuPt", "Au/Pt"), ("pt-pd", "Pt/Pd")]
)
def test_a_kind_may_be_spelled_freely(name, kind):
    assert Thermocouple(name).kind == kind


@pytest.mark.parametrize(
    ("kind", "deviation_mv", "cause"), [("X", [], "choose from B, E"), ("S", [0, -0.5], "no longer rises")]
)
def test_a_bad_thermocouple_is_refused(kind, deviation_mv, cause):
    with pytest.raises(ValueError, match=cause):
        Thermocouple(kind, deviation_mv)
