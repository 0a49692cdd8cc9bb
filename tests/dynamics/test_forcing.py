import datetime as dt

import numpy as np
import pytest

import cohsets as cs
from cohsets._dynamics.forcing import ending_at_jumps, resolving_step
from cohsets._dynamics.runge_kutta import STAGES, WEIGHTS, Schedule
from cohsets._dynamics.step import choose_step, step_error

SQUARE = [(-3, 3), (-3, 3)]
PULSES = {  # of unit integral
    "bell": lambda s: np.exp(-((s / 0.03) ** 2)) / (0.03 * np.sqrt(np.pi)),
    "square": lambda s: np.where(np.abs(s) < 0.01, 50.0, 0),
    "triangle": lambda s: np.maximum(0, 1 - np.abs(s) / 0.1) / 0.1,
}


@pytest.mark.parametrize("shape", PULSES)
@pytest.mark.parametrize("ends", [(0, 20), (20, 0)])
def test_no_timing_hides_a_pulse(shape, ends):
    for centre in np.linspace(3.1, 16.3, 8):

        def velocity(times, centre=centre):
            return (PULSES[shape](times - centre) + 5 * np.sin(np.pi * times))[:, None]

        step = resolving_step(velocity, *ends, np.array([0.01]))
        schedule = ending_at_jumps(np.array(ends, float), step, velocity)
        sizes = schedule.coefficients[STAGES - 1 :: STAGES].sum(axis=1)
        integral = sizes @ velocity(schedule.instants).reshape(-1, STAGES) @ WEIGHTS
        assert integral == pytest.approx(np.sign(ends[1] - ends[0]), abs=0.05)
        assert 20 / step < 1500


def test_smooth_signals_are_left_alone():
    def signal(times):
        return np.column_stack([np.sin(3 * times), 1e9 + times, np.exp(-(times**2)), 0 * times])

    times = np.array([0, 4.0, 10])
    for step in (5, 0.7, 0.01):
        regular = Schedule.of_flow(times, step).instants
        assert np.array_equal(ending_at_jumps(times, step, signal).instants, regular)
    assert resolving_step(lambda t: np.ones((len(t), 2)), 0, 10, np.array([1e-6])) == np.inf


def test_a_flow_feels_a_pulse_and_a_given_step_that_misses_it_is_wrong():
    flow = cs.Flow(lambda t, x, y: (PULSES["bell"](t - 6.87), 0), SQUARE).for_one_run()
    assert flow.advect([[1, 0.5]], (0, 20))[1, 0] == pytest.approx([2, 0.5], abs=2e-4)
    box, ends = np.full(2, 6e-4), np.array([0, 20.0])
    assert step_error(flow, np.array([[1, 0.5]]), box, ends, 10, "float64") > 1000


@pytest.mark.filterwarnings("ignore:.*uncompiled")
@pytest.mark.parametrize(
    "function",
    [
        lambda t, x, y: (1.0 if t % 1 < 0.3 else -0.25, 0),
        lambda t, x, y: (1 + 0 * x, 0) if t % 1 < 0.3 else (-0.25, 0),
        lambda t, x, y: (np.interp(y, [0, 1], [1, 1]) if t % 1 < 0.3 else -0.25, 0),
    ],
)
def test_steps_end_at_jumps(function):
    path = cs.Flow(function, SQUARE).advect([[0, 0]], (0.1, 1.2, 4, 5), time_step=0.47)
    assert path[:, 0, 0] == pytest.approx([0, 0.225, 0.4, 0.525], abs=1e-12)


def test_a_blinking_vortex_needs_few_steps():
    def blinking(t, x, y):
        centre = 0.5 if t % 1 < 0.5 else -0.5
        square = (x - centre) ** 2 + y**2 + 0.1
        return -y / square, (x - centre) / square

    flow, ends = cs.Flow(blinking, SQUARE), np.array([0, 10.0])
    step, _ = choose_step(flow, flow.grid((9, 9)).centres, np.full(2, 0.06), ends, None, "float64")
    assert 10 / step < 400


def test_advect_takes_dates():
    days = np.arange("2006-01-01", "2006-01-05", dtype="datetime64[D]")
    east = np.full((4, 5, 5), 1 / 86400)
    flow = cs.gridded_flow(days, (np.arange(5.0), np.arange(5.0)), (east, 0 * east))
    first = flow.time_range[0]
    for times in (
        ("2006-01-01", "3 Jan 2006"),
        days[::2].astype("datetime64[ns]"),
        (first, dt.date(2006, 1, 3)),
    ):
        assert flow.advect([[1, 1]], times, time_step="12h")[1, 0] == pytest.approx([3, 1])
    with pytest.raises(cs.CohsetsError, match="no dates"):
        cs.systems.double_gyre().advect([[1, 1]], days)
