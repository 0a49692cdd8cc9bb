import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import Domain
from cohsets._io.options import parse_box_size, parse_region
from cohsets._io.read.units import LENGTH, SPEED, in_si
from cohsets._times import parse_duration, parse_time

DATED = Clock("seconds since 1970-01-01")


def test_regions():
    for value in ("-4,6,-34,-28", "(-4, 6, -34, -28)", [(-4, 6), (-34, -28)], "−4 6 −34 −28"):
        assert parse_region(value, True, 2) == (-4, 6, -34, -28)
    assert parse_region("170,-170,0,10", True, 2) == (170, -170, 0, 10)
    for value in ("1,2,3", "0,1,5,4", "0,1,0,nan", "0,1,0,91", "1,1,0,1", [(0, 1), 2], None):
        with pytest.raises(CohsetsError, match="W,E,S,N"):
            parse_region(value, True, 2)
    with pytest.raises(CohsetsError, match="empty"):
        parse_region("2,1", False, 1)


def test_regions_with_hemispheres():
    for value in (
        *("4W,6E,34.5S,28S", "4°W, 6°E, 34°30'S, 28°S", "4 w 6 e 34.5 s 28 s", "W4,E6,S34.5,S28"),
        *("4W-6E,28S-34.5S", "34.5S,4W,28S,6E", "-4,6E,34.5S,-28", ("4W", 6, -34.5, "28S")),
    ):
        assert parse_region(value, True, 2) == (-4, 6, -34.5, -28), value
    assert parse_region("170E,170W,0,10N", True, 2) == (170, -170, 0, 10)
    for value in ("-4W,6E,34S,28S", "34S,28S,0,6", "4W,6E,8E,28S", "4W,6E,34S,95N"):
        with pytest.raises(CohsetsError, match="W,E,S,N"):
            parse_region(value, True, 2)


def test_box_sizes():
    earth, flat = (Domain.checked([(0, 9), (0, 9)], False, round_) for round_ in (True, False))
    for value in ("1/12", "1/12°", "1/12 deg", "5arcmin", "9.266km", "9266 m", "5.003nmi"):
        assert parse_box_size(value, earth, "1") == pytest.approx(1 / 12, rel=1e-4), value
    assert parse_box_size("0.1deg,1/4", earth, "1") == [0.1, 0.25]
    assert parse_box_size(("500m", 2), flat, "km") == [0.5, 2]
    for value, domain, units, remedy in [
        ("10km", flat, "1", "no unit"),
        ("0.1deg", flat, "m", "are in m"),
        ("1/0", earth, "1", "1/12"),
        ("3d", earth, "1", "10km"),
    ]:
        with pytest.raises(CohsetsError, match=f"--box-size.*{remedy}"):
            parse_box_size(value, domain, units)


PIECES = [*"0123456789.,-+e:TZP/*^ dhmswk", "min", "nan", "inf", "1970-01-", "1e308", "²", "٣"]
TEXT = st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=14).map("".join)


@settings(max_examples=400)
@given(TEXT | st.floats() | st.lists(st.floats() | TEXT, max_size=5))
def test_any_option_is_parsed_or_refused(value):
    for clock in (DATED, Clock("seconds"), Clock()):
        for parse in (
            lambda clock: [math.sqrt(parse_duration(value, clock))],
            lambda clock: [parse_time(value, clock)],
            lambda clock: parse_region(value, clock.dated, 2),
        ):
            try:
                assert np.isfinite(parse(clock)).all()
            except CohsetsError:
                continue


@settings(max_examples=300)
@given(TEXT)
def test_any_unit_is_sized_or_unknown(text):
    for dimension in (LENGTH, SPEED):
        size = in_si(text, dimension)
        assert size is None or 0 < size < math.inf
