"""From a file's table of faces and its coordinates to a mesh, refusing those that do not agree."""

from dataclasses import dataclass

import numpy as np

from cohsets._dynamics.unstructured.mesh import UnstructuredMesh
from cohsets._errors import CohsetsError
from cohsets._io.read.files.store import Variable
from cohsets._io.read.grids.coordinates import role
from cohsets._io.read.grids.planes import Plane
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.units import length_unit
from cohsets._runtime.memory import require_memory

_BYTES_PER_FACE = 600
_MEND = "Export the mesh again, or give the mesh file of this run."

Pair = tuple[Variable, Variable]


@dataclass(frozen=True)
class Topology:
    """The variables that describe a mesh, none of them read yet."""

    nodes: Pair
    faces: Variable
    """The nodes around each face."""
    face_dim: str
    start: int | None = None
    """The number of the first node, if that is stated."""
    centres: Pair | None = None
    counts: Variable | None = None
    """How many nodes each face has, where the table's padding does not show it."""
    open_faces: bool = False
    """Whether a face may lack a node, and is then no part of the mesh."""

    @property
    def sizes(self) -> tuple[tuple[str, int], tuple[str, int]]:
        """The dimension of the nodes and its size, and those of the faces."""
        x = self.nodes[0]
        return (x.dims[-1], x.shape[-1]), (self.face_dim, self.faces.sizes[self.face_dim])


def read_nodes(topology: Topology, request: Request, log: Log) -> Plane:
    x, y = topology.nodes
    dims, names = (x.dims[-1], y.dims[-1]), (x.name, y.name)
    angular = role(x) == "lon" or x.text("units").startswith(("deg", "rad"))
    spherical = angular if request.lonlat is None else request.lonlat
    places = read_places(topology.nodes, spherical)
    if spherical:
        return Plane(dims, places[0], places[1], names)
    units, metres = length_unit(request.coordinates or x.units, x.label)
    if metres is None and request.coordinates is None:
        log.note(
            f"{listing(names)} have no units, and are taken as Cartesian; if they are degrees, "
            "give --coordinates lonlat."
        )
    return Plane(dims, places[0], places[1], names, False, units, metres)


def read_places(pair: Pair, spherical: bool) -> np.ndarray:
    """Coordinates, shape (2, count)."""
    x, y = pair
    if x.sizes != y.sizes:
        raise CohsetsError(f"{x.label} and {y.name} have different sizes. {_MEND}")
    places = np.stack([each.arranged(each.dims[-1:]) for each in pair])
    if spherical and x.text("units").startswith("rad"):
        places = np.degrees(places)
    if spherical and (np.abs(places.T) > (720, 90.001)).any():
        raise CohsetsError(
            f"{x.label} and {y.name} reach {np.nanmax(np.abs(places)):g}, so they are not "
            "longitude and latitude. Give their unit with --coordinates, such as m."
        )
    return places


def read_faces(topology: Topology, log: Log) -> tuple[np.ndarray, np.ndarray]:
    """Where each face starts in the list of corners, and that list, counted from 0."""
    item, ((_, nodes), (face_dim, count)) = topology.faces, topology.sizes
    others = [dim for dim in item.dims if dim != face_dim]
    if not (nodes and count and others and item.sizes[others[-1]] >= 3):
        raise CohsetsError(f"The mesh is empty: {item.label} has no faces with corners. {_MEND}")
    require_memory(_BYTES_PER_FACE * count, f"The mesh of {item.origin}", "Cut out a region first.")
    table = item.arranged((face_dim, others[-1]))
    if topology.counts is not None:
        table[np.arange(table.shape[1]) >= topology.counts.numbers()[:, None]] = np.nan
    start = topology.start
    if start is None:
        start = int((table == nodes).any() and not (table[:, :3] == 0).any())
        if start:
            log.note(f"{item.name} has no start_index, and counts the nodes from 1.")
    # Faces with fewer corners are padded with a fill value, a lower number or their last node.
    used = table >= start
    used[:, 3:] &= (table[:, 3:] != table[:, 2:-1]) & (table[:, 3:] != table[:, :1])
    if topology.open_faces:
        used &= used[:, :3].all(axis=1, keepdims=True)
    wrong = (table >= nodes + start) | (used & (table % 1 > 0))
    wrong[:, :3] |= ~used[:, :3] & (not topology.open_faces)
    if wrong.any():
        face, corner = np.argwhere(wrong)[0]
        named = "a missing node" if np.isnan(n := table[face, corner]) else f"node {n:.10g}"
        raise CohsetsError(
            f"Face {face + start} of {item.label} names {named}, but the nodes are numbered "
            f"{start} to {nodes + start - 1} ({wrong.any(axis=1).sum():,} such faces in all). "
            "Check its start_index, and that the mesh was not cut without renumbering."
        )
    return np.r_[0, np.cumsum(used.sum(axis=1))], (table[used] - start).astype(np.int32)


def checked_mesh(
    nodes: np.ndarray,
    faces: tuple[np.ndarray, np.ndarray],
    spherical: bool,
    on_faces: bool,
    centres: np.ndarray | None,
    label: str,
) -> UnstructuredMesh:
    if not len(faces[1]):
        raise CohsetsError(f"The mesh is empty: {label} has no whole faces. {_MEND}")
    if (absent := ~np.isfinite(nodes).all(axis=0)[faces[1]]).any():
        raise CohsetsError(
            f"{label} uses {len(np.unique(faces[1][absent])):,} nodes whose coordinates are "
            f"missing. {_MEND}"
        )
    if centres is not None and not (np.isfinite(centres).all() and np.ptp(centres, axis=1).any()):
        centres = None
    mesh = UnstructuredMesh(nodes, *faces, spherical, on_faces, centres)
    if np.isinf(mesh.resolution()):
        raise CohsetsError(
            f"The faces of {label} have no area: the nodes' coordinates were not written. {_MEND}"
        )
    if mesh.is_tangled():
        raise CohsetsError(
            f"The faces of {label} lie on top of each other. Check that it and the coordinates "
            "belong to one mesh, and its start_index. If the mesh is flat and periodic, remove "
            "the faces that join its ends."
        )
    return mesh
