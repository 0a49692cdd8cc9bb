"""The parts of the search, on groups whose answer is known."""

import numpy as np
import pytest

import cohsets as cs
from cohsets._drifters.inertia import Inertia
from cohsets._drifters.orbits import Orbits
from cohsets._drifters.outlines import Snapshot
from cohsets._drifters.sample import take_sample

TIMES = np.arange(4.0)
X, Y = np.indices((15, 13)).reshape(2, -1) - [[7.0], [6.0]]
DISC = np.flatnonzero(np.hypot(X, Y) < 2.5)


def sample_of(paths):
    return take_sample(cs.trajectories(TIMES, paths), 0, 3, None)


def at_rest():
    return np.array([X, Y])[..., None].repeat(len(TIMES), axis=2)


def test_a_track_that_is_once_far_off_ranks_after_those_that_never_are():
    paths = at_rest()
    paths[0, DISC[10], 0] += 6  # the central one joins late
    nearest = Inertia(sample_of(paths)).nearest(DISC, len(DISC) - 1)
    assert set(nearest) == set(DISC) - {DISC[10]}


def test_elongation_is_that_of_the_worst_time():
    paths = at_rest()
    paths[:, :, 1] *= [[3], [1 / 3]]
    elongation = Inertia(sample_of(paths)).elongation(DISC, np.array([len(DISC)]))
    assert elongation == pytest.approx(3)


def test_an_outline_holds_the_rim_of_a_set_with_missing_fixes():
    sample = sample_of(at_rest())
    positions = sample.positions[0].copy()
    positions[DISC[1::2]] = np.nan
    outline = Snapshot(sample, positions).outline(DISC)
    assert outline.inside.tolist() == outline.enclosed.tolist() == DISC[::2].tolist()


def test_an_outline_keeps_its_size_when_few_tracks_have_started():
    sample = sample_of(at_rest())
    positions = sample.positions[0].copy()
    positions[(X % 3 > 0) | (Y % 3 > 0)] = np.nan
    members = np.flatnonzero((np.abs(X) < 4.5) & (np.abs(Y) < 4.5))
    assert Snapshot(sample, positions).outline(members).area == pytest.approx(81, rel=0.2)


def test_an_outline_keeps_clear_of_a_better_set():
    sample = sample_of(at_rest())
    snapshot, beside = Snapshot(sample, sample.positions[0]), np.hypot(X - 3, Y) < 2.5
    first = snapshot.outline(DISC)
    second = snapshot.outline(np.flatnonzero(beside), [first])
    assert beside[DISC].any() and set(second.inside) == set(np.flatnonzero(beside)) - set(DISC)


def test_a_track_that_leaves_is_a_leak_and_one_that_dies_is_not():
    paths, (leaver, dier), stranger = at_rest(), DISC[[10, 11]], 0
    paths[0, leaver, 2:] += 6.5
    paths[:, dier, 3:] = np.nan
    tested = np.array([leaver, dier, stranger])
    kept = Orbits(sample_of(paths)).kept([np.setdiff1d(DISC, tested)], [tested])
    assert kept.tolist() == [2, 2, 1, 1]


def test_tracks_wander_little_in_a_drifting_elliptical_vortex_and_much_when_mixed():
    rng = np.random.default_rng(0)
    radii, members = np.sqrt(rng.random((200, 1))), np.arange(200)
    turned = radii * np.exp(1j * (7 * rng.random((200, 1)) + 9 * radii * TIMES))
    strained = (1.3 * turned.real + 1j * turned.imag / 1.3) * np.exp(1j * TIMES) + TIMES
    strained[0, 2] += 30  # a stray
    mixed = np.transpose([rng.permutation(places) for places in turned.T])
    vortex, stirred = (Orbits(sample_of([z.real, z.imag])) for z in (strained, mixed))
    assert vortex.wander(members[:15]) < 0.07 and vortex.wander(members) < 0.03
    # The radius in a disc has the variance 1/18, of which four times show three quarters.
    assert stirred.wander(members) == pytest.approx(np.sqrt(3 / 4 / 18), rel=0.1)
