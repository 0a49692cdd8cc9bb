import numpy as np
from scipy import sparse

from cohsets._sets.linking import Event, Linker

SIZE = 200
SHIFT = sparse.csc_array(np.roll(np.eye(SIZE), 20, axis=0))


def follow(*frames):
    """Sets are (first, last) boxes in a frame that moves 20 boxes a step with the water."""
    linker, tracks = Linker(np.ones(SIZE), memory=3), []
    for time, sets in enumerate(frames):
        linker.advance(SHIFT)
        boxes = [np.sort((np.arange(*ends) + 20 * time) % SIZE) for ends in sets]
        tracks.append([link[0] for link in linker.assign(time, boxes)])
    return tracks, linker.finish()


def test_identity_follows_the_water_and_not_the_place_or_the_order():
    assert follow([(0, 10), (20, 30)], [(20, 30), (0, 10)]) == ([[1, 2], [2, 1]], [])


def test_a_short_lapse_keeps_the_number_and_a_long_one_does_not():
    assert follow([(0, 10)], [], [(0, 10)]) == ([[1], [], [1]], [])
    tracks, events = follow([(0, 10)], [], [], [], [(0, 10)])
    assert (tracks[-1], events) == ([2], [Event(0.5, "death", 1), Event(3.5, "birth", 2)])


def test_the_larger_part_keeps_the_number_in_splits_and_merges():
    tracks, events = follow([(0, 30)], [(0, 10), (12, 30)], [(0, 30)])
    assert tracks == [[1], [2, 1], [1]]
    assert events == [Event(0.5, "split", 2, 1), Event(1.5, "merge", 2, 1)]


def test_a_child_that_is_found_late_is_still_a_split():
    _, events = follow([(0, 30)], [(12, 30)], [(0, 10), (12, 30)])
    assert events == [Event(1, "split", 2, 1)]
