"""Where the sets of a result are at any time, between reports too."""

from functools import cached_property

import numpy as np

from cohsets._errors import warn
from cohsets._geometry.domain import EARTH_RADIUS_KM, Domain, unit_vectors
from cohsets._io.write.contents import Contents

_LONGEST_STRIDE = 2.0
"""Radii between reports. Beyond it a set's outlines no longer overlap, and its path may bend."""


class Courses:
    """A centre moves evenly, by the shortest way, from each report of its set to the next.

    At any time a set is the row of its nearest report, moved as a rigid body to that centre.
    """

    def __init__(self, contents: Contents) -> None:
        rows, axes = contents.rows, contents.axes
        self.contents = contents
        self.domain = Domain(
            tuple((axis.low, axis.high) for axis in axes),
            tuple(axis.periodic for axis in axes),
            contents.geographic,
        )
        self.sets, self.times, self.radii = rows["set"], rows["time"], rows["radius"]
        self.centres = np.column_stack([rows[axis.name] for axis in axes]).astype(float)
        index, joined = np.arange(len(self.sets)), np.diff(self.sets) == 0
        self.before = index - np.append(False, joined)[: len(index)]
        self.after = index + np.append(joined, False)[: len(index)]
        # Times are printed to the second, or to twelve digits, and must be found when typed again.
        self.slack = 0.5 if contents.clock.dated else 1e-9 * np.abs(contents.times).max()

    @cached_property
    def reigns(self) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the time from which and the time before which it stands for its set."""
        since, until = ((self.times + self.times[other]) / 2 for other in (self.before, self.after))
        first, last = since == self.times, until == self.times
        return since - self.slack * first, until + self.slack * last

    @cached_property
    def steps(self) -> np.ndarray:
        """How far each row's centre goes to its next report; km on the Earth."""
        return self.distances(self.centres, self.centres[self.after])

    def distances(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        straight = np.linalg.norm(self.domain.displacement(start, end), axis=-1)
        if not self.domain.spherical:
            return np.asarray(straight)
        return 2 * EARTH_RADIUS_KM * np.arcsin((straight / (2 * EARTH_RADIUS_KM)).clip(max=1))

    def rows_at(self, time: float) -> np.ndarray:
        """The row that stands for each set that is alive, best set first."""
        since, until = self.reigns
        return np.flatnonzero((since <= time) & (time < until))

    def in_record(self, times: np.ndarray) -> np.ndarray:
        first, last = self.contents.times[[0, -1]]
        return np.asarray((first - self.slack <= times) & (times <= last + self.slack))

    def on_raster(self, points: np.ndarray) -> np.ndarray:
        shares = (self.domain.wrap(points) - self.domain.lower) / self.domain.extent
        return np.asarray(((shares >= 0) & (shares <= 1)).all(axis=-1))

    def doubt_moves(self, times: np.ndarray) -> None:
        """Warn if sets are wanted between reports that are too far apart to say where they were."""
        times = times[self.in_record(times)]
        between = np.abs(times - self.contents.times[self.contents.frames_at(times)]) > self.slack
        strides = (self.steps / self.radii)[self.times[self.after] > self.times]
        if between.any() and strides.size and np.median(strides) > _LONGEST_STRIDE:
            warn(
                f"Most sets move {np.median(strides):.1f} radii or more from one report to the "
                "next, so their places in between are rough. Find them with a shorter --step."
            )

    def centres_at(self, rows: np.ndarray, times: np.ndarray | float) -> np.ndarray:
        others = np.where(times < self.times[rows], self.before[rows], self.after[rows])
        spans = self.times[others] - self.times[rows]
        share = ((times - self.times[rows]) / np.where(spans, spans, np.inf))[:, None]
        here, there, domain = self.centres[rows], self.centres[others], self.domain
        if not domain.spherical:
            return np.asarray(here + share * domain.displacement(here, there))
        angle = (self.distances(here, there) / EARTH_RADIUS_KM).clip(1e-9)[:, None]
        start, end = domain.embed(here), domain.embed(there)
        between = np.sin((1 - share) * angle) * start + np.sin(share * angle) * end
        return np.where(share == 0, here, domain.unembed(between))

    def carried(self, points: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Points after the motion that takes `start` to `end`: on the Earth, the least rotation."""
        if not self.domain.spherical:
            return np.asarray(points + (end - start))
        p, a, b = (self.domain.embed(each) / EARTH_RADIUS_KM for each in (points, start, end))
        # Two reflections make the rotation, and need no axis where there is no motion.
        middle = a + b
        along_a, along_middle = ((p * each).sum(axis=-1, keepdims=True) for each in (a, middle))
        size = (middle**2).sum(axis=-1, keepdims=True)
        return self.domain.unembed(p - 2 * middle * along_middle / size + 2 * b * along_a)

    def placed(self, centres: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The points at `offsets` (centres, points, axes) from each centre.

        On the Earth offsets are km east and north on Lambert's map, which keeps areas.
        """
        if not self.domain.spherical:
            return np.asarray(centres[:, None] + offsets)
        x, y = np.moveaxis(offsets, -1, 0) / EARTH_RADIUS_KM
        square = np.minimum(x * x + y * y, 4)
        sideways, up = np.sqrt(1 - square / 4), 1 - square / 2
        lat = np.radians(centres[:, 1:])
        east, north = x * sideways, y * sideways
        out, high = up * np.cos(lat) - north * np.sin(lat), up * np.sin(lat) + north * np.cos(lat)
        lon = centres[:, :1] + np.degrees(np.arctan2(east, out))
        return np.stack([lon, np.degrees(np.arcsin(high.clip(-1, 1)))], axis=-1)

    def offsets(self, centres: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The inverse of `placed` on the Earth, for a centre beside each point."""
        out, east, high = unit_vectors(points[:, 0] - centres[:, 0], points[:, 1])
        lat = np.radians(centres[:, 1])
        up, north = out * np.cos(lat) + high * np.sin(lat), high * np.cos(lat) - out * np.sin(lat)
        scale = EARTH_RADIUS_KM * np.sqrt(2 / (1 + up).clip(1e-12))
        return np.column_stack([scale * east, scale * north])
