import datetime as dt
import math

import cftime
import numpy as np
import pandas as pd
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
DAY = 86400


@pytest.mark.parametrize(
    "value",
    [
        *("36h", "1.5 days", "1d 12h", "P1DT12H", "PT2160M", " 36 Hours ", "1.296e5s"),
        *(dt.timedelta(hours=36), np.timedelta64(36, "h"), pd.Timedelta("36h")),
    ],
)
def test_duration_spellings(value):
    assert parse_duration(value, DATED) == 1.5 * DAY


@pytest.mark.parametrize(
    "value",
    [90, "90", "3m", "P1M", "1y", "-1d", "1e999d", "", "d", None, True, np.timedelta64(1, "M")],
)
def test_bad_durations_show_a_good_one(value):
    with pytest.raises(CohsetsError, match="90d"):
        parse_duration(value, DATED)


def test_bare_numbers_need_an_undated_clock():
    assert parse_duration("2.5", Clock()) == parse_duration(2.5, Clock("seconds")) == 2.5
    assert parse_time("-3", Clock()) == -3
    assert parse_time("2d", Clock("seconds")) == 2 * DAY
    with pytest.raises(CohsetsError, match="plain number"):
        parse_duration("2d", Clock())
    with pytest.raises(CohsetsError, match="no dates"):
        parse_time("2006-01-01", Clock())


@pytest.mark.parametrize(
    "value",
    [
        *("1970-01-02T06:00", "1970-1-2 6", "19700102T0600Z", "1970-01-02T08:30+02:30"),
        *("1970/01/02 06:00", "1970.1.2 6:00", "1970-01-02_06:00:00", "2.1.1970 06:00"),
        *("1970010206", 1970010206, "197001020600", "19700102060000", "19700102 06:00"),
        *("2 Jan 1970 06:00", "January 2nd, 1970, 06Z", "02-JAN-1970 0600 UTC", "06Z02JAN1970"),
        *(dt.datetime(1970, 1, 2, 6), np.datetime64("1970-01-02T06", "ns")),
        *(cftime.DatetimeNoLeap(1970, 1, 2, 6), pd.Timestamp("1970-01-02 01:00-05:00")),
    ],
)
def test_time_spellings(value):
    assert parse_time(value, DATED) == 1.25 * DAY


def test_a_date_that_could_be_misread_is_refused():
    for value in ("06/12/2006", "6-12-2006", "6 Dec 06", "6 Dez 2006", "2006/13/01", 86400.0):
        with pytest.raises(CohsetsError, match=r"2006-01-25|year-month-day"):
            parse_time(value, DATED)
    assert parse_time("1970", DATED) == parse_time("Jan 1970", DATED) == 0


def test_times_are_in_the_clocks_calendar():
    assert parse_time("1971-02-30", Clock(DATED.units, "360_day")) == 419 * DAY
    with pytest.raises(CohsetsError, match="standard calendar"):
        parse_time("1971-02-30", DATED)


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
