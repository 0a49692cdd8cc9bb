"""Points with no table of faces: reduced Gaussian grids, and others that cover the globe."""

import math

import numpy as np

from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.grids.coordinates import role
from cohsets._io.read.grids.mesh import length, unit_vectors
from cohsets._io.read.meshes.producers import base
from cohsets._io.read.meshes.topology import Pair, Topology, read_places
from cohsets._io.read.request import Request
from cohsets._runtime.memory import require_memory

_BYTES_PER_POINT = 1500
_NEIGHBOURS = 16  # enough to reach beyond the crowded row of points next to a pole


class GlobalPoints(base.Producer):
    """Their Delaunay triangles are the mesh. A hole could be land, whose coast the points do not
    give, so only GRIB's reduced grids, which keep their points over land, may have any."""

    name = "Delaunay"

    def wrote(self, store: ArrayStore) -> bool:
        largest = max(store.variables.values(), key=lambda v: math.prod(v.shape), default=None)
        return largest is not None and _places(largest, store.variables) is not None

    def topology(self, item: Variable, files: ArrayStore, request: Request) -> Topology | None:
        from scipy.spatial import ConvexHull, KDTree, QhullError

        if (nodes := _places(item, files.variables)) is None:
            return None
        size = _BYTES_PER_POINT * nodes[0].shape[0]
        require_memory(size, f"Joining the points of {item.label}", "Cut out a region first.")
        points = unit_vectors(*read_places(nodes, True))
        try:
            hull = ConvexHull(points)
        except (QhullError, ValueError):
            return None
        reach = 2 * KDTree(points).query(points, [_NEIGHBOURS])[0][:, 0]
        corners = points[hull.simplices]
        longest = length(corners - np.roll(corners, 1, axis=1)).max(axis=1)
        # Long triangles span holes, and those that face the Earth's centre close a region's hull.
        whole = (longest < reach[hull.simplices].min(axis=1)) & (hull.equations[:, 3] < 0)
        if not (whole.all() or item.text("grib_gridtype").startswith("reduced")):
            return None
        table, dims = hull.simplices[whole], ("triangle", "corner")
        faces = Variable("the mesh", dims, table.shape, "i", {}, table.__getitem__, item.origin)
        return Topology(nodes, faces, dims[0], 0)


def _places(item: Variable, variables: base.Variables) -> Pair | None:
    axes = {(role(each), each.dims): each for each in variables.values()}
    for dim in item.dims:
        if ("lon", (dim,)) in axes and ("lat", (dim,)) in axes:
            return axes["lon", (dim,)], axes["lat", (dim,)]
    return None
