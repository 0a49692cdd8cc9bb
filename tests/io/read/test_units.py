import pytest

from cohsets._io.read.units import SPEED, in_si


@pytest.mark.parametrize(
    ("size", "spellings"),
    [
        (1, "m/s|m s-1|m s**-1|m.s-1|ms-1|M/S|m s^{-1}|meter second-1|meters per second|m s⁻¹"),
        (0.01, "cm/s|centimeter/s|cm/sec|cms-1|0.01 m/s|centimeters_per_second"),
        (1852 / 3600, "knots|kt|kts"),
        (1 / 86.4, "km/day|km d-1"),
        (0.3048, "ft/s"),
    ],
)
def test_speed_spellings(size, spellings):
    for text in spellings.split("|"):
        assert in_si(text, SPEED) == pytest.approx(size), text


@pytest.mark.parametrize("text", ["m", "m/s2", "m2/s", "degrees/day", "K", "9**9**9 m/s", "0 m/s"])
def test_other_units_are_not_speeds(text):
    assert in_si(text, SPEED) is None
