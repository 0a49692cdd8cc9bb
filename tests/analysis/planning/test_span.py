import pytest

import cohsets as cs
from cohsets._analysis.planning.span import start_and_duration


@pytest.mark.parametrize(
    ("backward", "given", "expected"),
    [
        (False, {"end": 8}, (2, 6)),
        (False, {"end": 8, "duration": 3}, (5, 3)),
        (False, {"start": 4, "end": 8}, (4, 4)),
        (False, {"end": 8, "window": 4, "lead": 1}, (5, 3)),
        (True, {"end": 10, "lead": 1}, "up to 11 is not within"),
        (True, {"duration": 3}, (None, 3)),
        (True, {"end": 8}, (-8, None)),
        (True, {"start": 4}, (-10, 6)),
        (True, {"start": 4, "duration": 3}, (-7, 3)),
        (True, {"start": 9, "duration": 3}, "from 9 up to 12 is not within.*from 2 to 10"),
        (True, {"duration": 9}, "from 1 up to 10 is not within"),
        (True, {"start": 10}, "earlier time as --start"),
        (False, {"start": 3, "end": 8, "duration": 2}, "disagree"),
    ],
)
def test_any_two_of_start_end_and_duration(backward, given, expected):
    floats = cs.trajectories([2, 10], ([[0, 1]], [[0, 1]]))
    if isinstance(expected, str):
        with pytest.raises(cs.CohsetsError, match=expected):
            start_and_duration(floats, backward, **given)
    else:
        assert tuple(start_and_duration(floats, backward, **given).values()) == expected
