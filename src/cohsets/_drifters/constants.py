"""The numbers that shape the sets found from sparse tracks, each with its reason."""

from cohsets._sets.criteria import Criteria

FEWEST_MEMBERS = 6
"""Fewer tracks than a point and its ring of neighbours do not outline anything."""

TRACKS_PER_FUNCTION = 15
"""An eigenfunction with fewer tracks to itself than this is mostly the noise of their places."""

SNAPSHOTS = 24
"""Times at which a window is triangulated. Their mean has settled by about ten."""

SEEN_FOR = 0.25
"""Share of the window that a track must span to say whom it stays with."""

PREFER_LARGE = 0.15
"""Power of its size that favours a larger level set. Those in a vortex are all nearly as good."""

VOTING_RADIUS = 2.5
"""In track spacings: about twenty tracks have a say in whether a place is inside a set."""

QUORUM = 0.15
"""Share of the usual vote that a set must muster even where no other track opposes it."""

FOLDS = 5
"""Each track is held out once, with a fifth of the others."""

MOST_CHECKING = 5000
"""Tracks that take part in the cross-validation. More would only add digits to its shares."""

SIGNIFICANCE = 0.05
"""The greatest chance that a blob like the controls would keep as many held-out tracks."""

LEAST_RETAINED = 0.6
"""A set that loses about half of its held-out tracks is no set, however badly the controls do."""

UNSTIRRED = 0.9
"""Where controls keep this share of their tracks, the window is too short to tell much apart."""

STABLE = 0.75
"""A set that changes by more than the fifth of its tracks that are taken out owes much to luck."""

AGREEMENT = 4.0
"""Standard deviations by which a set's tracks move in step. Of a hundred groups of random walks,
the best reaches about 2.5."""

LEAST_PARTING = 1.25
"""In calm water every patch keeps its tracks, and so do the tracks beside it: none is special."""

MOST_ELONGATION = 2.0
"""A patch drawn out to four to one, or spread to four times its area, has not stayed together."""

WANDER = 0.1
"""Of a set's radius. Tracks in a vortex change their distance from its centre by less than this,
since its streamlines are nearly ellipses, and tracks that are mixed by twice as much."""

CRITERIA = Criteria(coherence=0.65, compactness=0.7, contrast=1.9)
"""Lower than for boxes, since a dozen tracks give a rough outline."""


def table() -> dict[str, float]:
    """For a result's attributes."""
    numbers = {name: value for name, value in globals().items() if isinstance(value, int | float)}
    return {name.lower(): value for name, value in numbers.items()}
