"""Where a group of tracks is: the places at which its tracks outvote the others near by."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cohsets._drifters.constants import QUORUM, VOTING_RADIUS
from cohsets._geometry.domain import Domain

USUAL_VOTE = np.pi * VOTING_RADIUS**2 / 3
_MOST_VOTERS = 32


class Voters:
    """The tracks that are present at one time."""

    def __init__(self, domain: Domain, positions: np.ndarray, spacing: np.ndarray) -> None:
        self._domain, self._size = domain, len(positions)
        self._present = np.flatnonzero(np.isfinite(positions[:, 0])).astype(np.int32)
        self._tree = KDTree(domain.embed(positions[self._present]))
        self._radii = np.append(VOTING_RADIUS * spacing[self._present], 0)

    def weights(self, places: np.ndarray) -> sparse.csr_array:
        """The say of each track (column) at each place (row); none at a place that is NaN."""
        known = np.flatnonzero(np.isfinite(places[:, 0]))
        distance, voter = self._tree.query(
            self._domain.embed(places[known]),
            _MOST_VOTERS,
            distance_upper_bound=self._radii.max() + 1e-300,
        )
        # In a crowd the radius closes in on the last voter, so that no vote appears with a jump.
        radius = np.minimum(self._radii[voter], distance[:, -1:])
        row, column = np.nonzero(distance < radius)
        weight = (1 - (distance[row, column] / radius[row, column]) ** 2) ** 2
        ends = known[row].astype(np.int32), self._present[voter[row, column]]
        return sparse.csr_array((weight.astype(np.float32), ends), (len(places), self._size))


def share(own: np.ndarray, total: np.ndarray, turnout: float) -> np.ndarray:
    """A group's share of the vote, which is over a half inside it.

    `turnout` is the number of tracks that vote, over the usual number.
    """
    return np.asarray(
        own / (own + np.maximum(total - own, np.float32(turnout * QUORUM * USUAL_VOTE)))
    )


def needed(total: np.ndarray, turnout: float) -> np.ndarray:
    """The vote above which `share` is over a half."""
    return np.asarray(np.maximum(total / 2, turnout * QUORUM * USUAL_VOTE))
