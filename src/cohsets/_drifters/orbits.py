"""How far tracks are from the centre of a group, as the group travels and changes its shape."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._drifters.constants import FEWEST_MEMBERS
from cohsets._drifters.sample import TrackSample, spans
from cohsets._geometry.chart import to_offsets

_ROUNDS = 4
_STRAY = 3  # times the members' mean distance, which is twice the radius of a disc
_STEP = 0.75  # of the correction that would be exact for tracks spread evenly round the centre


class Orbits:
    """A group has an ellipse at each time. Distances from its centre are in the measure in which
    that ellipse is a disc of the same area."""

    def __init__(self, sample: TrackSample) -> None:
        self._domain, self._spacing = sample.domain, sample.spacing
        self._lasting = spans(sample.times, sample.present) >= 0.5
        # One more track, which is never present, fills the rows of the smaller groups.
        self._paths = np.pad(
            sample.positions.swapaxes(0, 1), [(0, 1), (0, 0), (0, 0)], constant_values=np.nan
        )
        self._places = np.nan_to_num(sample.domain.embed(self._paths))

    def wander(self, members: np.ndarray) -> float:
        """The standard deviation in time of a member's distance, over the group's radius. It is
        near 0 in a vortex, and 0.24 if the members take new places at random in a disc."""
        (distances,), _ = self._distances([members], [members[:0]])
        seen, known = np.isfinite(distances), np.nan_to_num(distances)
        changes = (known - known.sum(axis=0) / seen.sum(axis=0).clip(1))[seen]
        squares = (known**2).sum()
        return float(np.sqrt((changes**2).sum() / (2 * squares))) if squares else np.inf

    def kept(self, groups: Sequence[np.ndarray], tested: Sequence[np.ndarray]) -> np.ndarray:
        """By snapshot: how many of each group's `tested` tracks start inside its ellipse and were
        inside it when last seen, in all. The ellipse keeps its first area.

        Its edge is good to about a track spacing, so a track within half of one is neither inside
        nor outside. Only those that span half the window count, and falling silent is no leak.
        """
        own, theirs = self._distances(groups, [each[self._lasting[each]] for each in tested])
        start = own[np.arange(len(own)), np.isfinite(own).any(axis=2).argmax(axis=1)]
        radius = np.sqrt(2 * np.nansum(start**2, axis=1) / np.isfinite(start).sum(axis=1).clip(1))
        margin = np.array([self._spacing[each].sum() / max(len(each), 1) for each in groups]) / 2
        first = np.take_along_axis(theirs, np.isfinite(theirs).argmax(axis=1)[:, None], axis=1)
        # Where the few members happen to be on the rim, their mean square overstates the radius.
        inner = np.minimum(radius, np.nan_to_num(start).max(axis=1)) - margin
        group, track = np.nonzero(first[:, 0] < inner[:, None])
        distances = theirs[group, :, track]
        latest = np.maximum.accumulate(np.isfinite(distances) * np.arange(own.shape[1]), axis=1)
        outside = np.take_along_axis(distances, latest, axis=1) > (radius + margin)[group, None]
        return np.asarray((~outside).sum(axis=0))

    def _distances(
        self, groups: Sequence[np.ndarray], others: Sequence[np.ndarray]
    ) -> list[np.ndarray]:
        """Of the members and of the others, by group, time and track. They are NaN where a track
        is absent, and when too few members are present to place the ellipse."""
        members = _rows(groups)
        paths = self._paths[np.hstack([members, _rows(others)])].transpose(0, 2, 3, 1).copy()
        count = members.shape[1]
        seen = np.isfinite(paths[:, :, 0, :count]).sum(axis=2)
        paths[(seen < 3) | (3 * seen < seen.max(axis=1, keepdims=True))] = np.nan
        middles = self._domain.unembed(self._places[members].sum(axis=1) / seen.clip(1)[..., None])
        offsets = to_offsets(self._domain, paths.reshape(seen.size, 2, -1), middles.reshape(-1, 2))
        places = (offsets[:, 0] + 1j * offsets[:, 1]).reshape(*seen.shape, -1)
        # A stray or two would outweigh all the other members in the sums of squares.
        apart = np.abs(own := places[..., :count])
        own[apart * seen[..., None] > _STRAY * np.nansum(apart, axis=2, keepdims=True)] = np.nan
        for each in places:
            _fit(each, count)
        return np.split(np.abs(places), [count], axis=2)


def _rows(groups: Sequence[np.ndarray]) -> np.ndarray:
    rows = np.full((len(groups), max(1, *map(len, groups))), -1)
    for row, group in zip(rows, groups, strict=True):
        row[: len(group)] = group
    return rows


@jit
def _fit(places: np.ndarray, members: int) -> None:
    """Shift and strain each time's row, so that the first `members` keep their distances from 0.

    The mean of a dozen tracks wobbles by a fifth of the radius as they circle a vortex. But each
    keeps to its streamline, and that places the centre far better.
    """
    times, tracks = places.shape
    for turn in range(_ROUNDS + 1):
        radii, usual, seen = np.empty((times, members)), np.zeros(members), np.zeros(members)
        for t in range(times):
            for i in range(members):
                radii[t, i] = np.sqrt(places[t, i].real ** 2 + places[t, i].imag ** 2)
                if radii[t, i] > 0:
                    seen[i] += 1
                    usual[i] += (radii[t, i] - usual[i]) / seen[i]
        for t in range(times):
            count, total, expected, squares = 0, 0.0, 0.0, 0.0
            for i in range(members):
                if radii[t, i] > 0:
                    count, squares = count + 1, squares + radii[t, i] ** 2
                    total, expected = total + radii[t, i], expected + usual[i]
            if not count:
                continue
            shift, strain = 0j, 0j
            for i in range(members):
                if radii[t, i] > 0:
                    # The first turn knows no orbits yet, and starts from the ellipse of inertia.
                    excess = 1 - usual[i] * total / expected / radii[t, i] if turn else 1 / 3
                    shift += places[t, i] * (2 * _STEP * excess / count)
                    strain += places[t, i] * places[t, i] * (_STEP * excess / squares)
            strain *= count / (count + FEWEST_MEMBERS)  # a few tracks say little about the shape
            size = abs(strain)
            strain, size = strain * (1 / max(1.0, 2 * size)), min(size, 0.5)
            scale = 1 / np.sqrt(1 - size * size)
            for i in range(tracks):
                place = places[t, i] - shift
                places[t, i] = (place - strain * place.conjugate()) * scale
