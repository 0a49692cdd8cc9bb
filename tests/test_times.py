import datetime as dt

import cftime
import numpy as np
import pandas as pd
import pytest

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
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
