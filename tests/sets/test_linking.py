from cohsets._sets.linking import Event, Link, Linker


def follow(*frames):
    """Sets are (first, last) stretches of a line that moves with the water."""
    linker, tracks, places = Linker(memory=3), [], {}
    for time, sets in enumerate(frames):
        links = []
        for earlier in linker.remembered:
            for k, (first, last) in enumerate(sets):
                shared = min(last, places[earlier][1]) - max(first, places[earlier][0])
                links.append(Link(earlier, k, shared / earlier.size, shared / (last - first)))
        assigned = linker.assign(time, [last - first for first, last in sets], links)
        places |= {sighting: ends for (sighting, _, _), ends in zip(assigned, sets, strict=True)}
        tracks.append([sighting.track for sighting, _, _ in assigned])
    return tracks, linker.finish()


def test_identity_follows_the_water_and_not_the_order():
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
