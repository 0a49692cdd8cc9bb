"""Whether points lie in a set as it was reported, and which set holds each of many points."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from cohsets._science.courses import Courses


class Footprints:
    """Some rows, by their outlines in two dimensions and otherwise by their cells.

    A set that has neither is the ball of its radius.
    """

    def __init__(self, courses: Courses, rows: np.ndarray) -> None:
        self.courses, self.rows = courses, rows
        self.centres, self.radii = courses.centres[rows], courses.radii[rows]
        self._frames = courses.contents.row_frames[rows]
        if courses.domain.ndim == 2:
            # In order of time, since outlines are traced from one raster at a go.
            order = np.argsort(self._frames, kind="stable")
            self.shapes = courses.contents.outlines.shapes(rows[order])[np.argsort(order)]
            self._corners = shapely.bounds(self.shapes)[:, :2]
            points, owners = shapely.get_coordinates(self.shapes, return_index=True)
            margin = 0.0
        else:
            self._labels = {f: courses.contents.raster("label", f).T for f in set(self._frames)}
            points, owners = self._cells()
            margin = float(np.linalg.norm([axis.step for axis in courses.contents.axes]))
        self._known = np.bincount(owners, minlength=len(rows)) > 0
        self.reach = np.where(self._known, 0.0, self.radii)
        """How far from its centre each extends."""
        np.maximum.at(self.reach, owners, courses.distances(self.centres[owners], points) + margin)

    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        axes, numbers = self.courses.contents.axes, self.courses.sets[self.rows]
        cells = [
            np.argwhere(self._labels[frame] == number)
            for frame, number in zip(self._frames, numbers, strict=True)
        ]
        owners = np.repeat(np.arange(len(cells)), [len(own) for own in cells]).astype(int)
        middles = np.concatenate([np.empty((0, len(axes))), *cells]) + 0.5
        return self.courses.domain.lower + middles * [axis.step for axis in axes], owners

    def hold(self, which: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Whether each point is in the footprint whose place among `rows` is beside it."""
        domain = self.courses.domain
        if domain.ndim == 2:
            places = points.T.copy()
            for axis in np.flatnonzero(domain.periods):
                low = self._corners[which, axis]
                places[axis] = low + (places[axis] - low) % domain.periods[axis]
            shapely.prepare(self.shapes)
            inside = shapely.intersects_xy(self.shapes[which], *places)
        else:
            inside = self._in_cells(which, points)
        if (bare := np.flatnonzero(~self._known[which])).size:
            apart = self.courses.distances(self.centres[which[bare]], points[bare])
            inside[bare] = apart <= self.radii[which[bare]]
        return np.asarray(inside)

    def _in_cells(self, which: np.ndarray, points: np.ndarray) -> np.ndarray:
        domain, axes = self.courses.domain, self.courses.contents.axes
        cells = np.floor((domain.wrap(points) - domain.lower) / [a.step for a in axes]).astype(int)
        inside = ((cells >= 0) & (cells < [axis.size for axis in axes])).all(axis=1)
        for frame, label in self._labels.items():
            own = inside & (self._frames[which] == frame)
            inside[own] = label[tuple(cells[own].T)] == self.courses.sets[self.rows[which[own]]]
        return inside

    def holders(self, tree: Any, points: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The number of the best of these sets that holds each point at its time, or 0.

        `tree` is that of `point_tree`.
        """
        courses, numbers = self.courses, np.zeros(len(points), np.int32)
        travel = np.maximum(courses.steps[self.rows], courses.steps[courses.before[self.rows]]) / 2
        near = tree.query_ball_point(courses.domain.embed(self.centres), self.reach + travel)
        which = np.repeat(np.arange(len(near)), [len(own) for own in near])
        chosen = np.concatenate([[], *near]).astype(int)
        since, until = (ends[self.rows[which]] for ends in courses.reigns)
        now = (since <= times[chosen]) & (times[chosen] < until)
        which, chosen = which[now], chosen[now]
        centres = courses.centres_at(self.rows[which], times[chosen])
        inside = self.hold(which, courses.carried(points[chosen], centres, self.centres[which]))
        held, first = np.unique(chosen[inside], return_index=True)  # rows ascend with their sets
        numbers[held] = courses.sets[self.rows[which[inside][first]]]
        return numbers


def point_tree(courses: Courses, points: np.ndarray) -> Any:
    return KDTree(courses.domain.embed(points), balanced_tree=False)
