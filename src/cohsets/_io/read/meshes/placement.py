"""Work out, once, where a mesh's stored values lie and which way they point."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from cohsets._dynamics.unstructured.mesh import UnstructuredMesh
from cohsets._errors import CohsetsError
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import Source
from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.grids.mesh import dot, east_and_north, unit_vectors
from cohsets._io.read.grids.planes import Plane
from cohsets._io.read.grids.projection import geolocate
from cohsets._io.read.meshes import topology as geometry
from cohsets._io.read.meshes.producers.base import Producer
from cohsets._io.read.meshes.topology import Topology
from cohsets._io.read.request import Log, Request, listing


@dataclass(frozen=True)
class MeshRecipe:
    """All that is needed to make a `MeshPlacement`, and small enough to send to a worker."""

    producer: Producer
    sources: tuple[Source, ...]
    """One of each kind of file; a later one's variables hide an earlier one's."""
    name: str
    """Of the first component."""
    request: Request


@dataclass(frozen=True, eq=False)
class MeshPlacement:
    mesh: UnstructuredMesh
    topology: Topology
    plane: Plane
    """For its units."""
    turning: np.ndarray | None
    """The angle from east to the first component at each site."""
    wet_layers: np.ndarray | None


@contextmanager
def all_variables(sources: Sequence[Source]) -> Iterator[ArrayStore]:
    """Several files as one."""
    with ExitStack() as stack:
        stores = [stack.enter_context(opened(source)) for source in sources]
        variables = {name: item for store in stores for name, item in store.variables.items()}
        attrs = {key: value for store in stores for key, value in store.attrs.items()}
        yield ArrayStore(stores[-1].name, variables, attrs)


def place_mesh(recipe: MeshRecipe, log: Log) -> MeshPlacement:
    producer, request = recipe.producer, recipe.request
    with all_variables(recipe.sources) as files:
        item = files.variables[recipe.name]
        if (topology := producer.topology(item, files, request)) is None:
            raise CohsetsError(
                f"{item.label} is on an unstructured mesh, and no input says where its nodes are "
                f"and how they are joined. Add {producer.mesh_file} to the inputs."
            )
        faces = geometry.read_faces(topology, log)
        dim, on_faces = mesh_dimension(item, topology)
        plane = geometry.read_nodes(topology, request, log)
        nodes, centres = np.stack([plane.x, plane.y]), None
        if on_faces and topology.centres is not None:
            centres = geometry.read_places(topology.centres, plane.spherical)
        bearing = None
        may_be_projected = not plane.spherical and request.coordinates is None
        if may_be_projected and (earth := _on_earth(item, topology, nodes, centres, files, log)):
            nodes, centres, bearing = earth
            plane = Plane(plane.dims, nodes[0], nodes[1], plane.markers)
        label = topology.faces.label
        mesh = geometry.checked_mesh(nodes, faces, plane.spherical, on_faces, centres, label)
        turning = None
        if bearing is None:
            turning = producer.turning(item, files, mesh, request, log)
        elif _follows_projection(item, request, log):
            turning = np.angle(mesh.face_nodes @ bearing if on_faces else bearing)
        wet_layers = producer.wet_layers(files.variables, dim)
    return MeshPlacement(mesh, topology, plane, turning, wet_layers)


def _on_earth(
    item: Variable,
    topology: Topology,
    nodes: np.ndarray,
    centres: np.ndarray | None,
    files: ArrayStore,
    log: Log,
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray] | None:
    """Nodes and centres in degrees, and the way that x points at each node as east + i north;
    None if no grid mapping gives them."""
    mapped = next((v for v in (item, *topology.nodes) if "grid_mapping" in v.attrs), item)
    ahead = nodes + np.array([[1e-6 * np.nanmax(np.abs(nodes))], [0]])
    x, y = np.hstack([nodes, ahead] if centres is None else [nodes, ahead, centres])
    located = geolocate(mapped, topology.nodes, (x, y), files.variables, log, scattered=True)
    if located is None:
        return None
    here, ahead, rest = np.split(np.array(located), nodes.shape[1] * np.array([1, 2]), axis=1)
    step, (east, north) = unit_vectors(*ahead) - unit_vectors(*here), east_and_north(*here)
    return here, None if centres is None else rest, dot(step, east) + 1j * dot(step, north)


def _follows_projection(item: Variable, request: Request, log: Log) -> bool:
    eastward = "eastward" in item.text("standard_name")
    follows = not eastward if request.vectors is None else request.vectors == "grid"
    log.facts["vectors"] = (
        "along the projection's axes, rotated to east and north"
        if follows
        else "eastward and northward as stored"
    )
    return follows


def mesh_dimension(item: Variable, topology: Topology) -> tuple[str, bool]:
    """The dimension of `item` that runs over the mesh, and whether over its faces."""
    if 0 in item.shape:
        raise CohsetsError(
            f"{item.label} is empty: it has nothing along {item.dims[item.shape.index(0)]}. Check "
            "that the run wrote its output, or export it again."
        )
    kinds = list(zip(topology.sizes, ("nodes", "faces"), strict=True))
    for (dim, count), kind in kinds:
        if item.sizes.get(dim, count) != count:
            raise CohsetsError(
                f"{item.label} has {item.sizes[dim]:,} values along {dim}, but the mesh in "
                f"{topology.faces.origin} has {count:,} {kind}. Give the files of one run; if they "
                "are the parts of a parallel run, merge them with the model's own tool."
            )
        if dim in item.dims:
            return dim, kind == "faces"
    # A mesh file may have its own names for the dimensions.
    alike = [(d, kind) for (_, count), kind in kinds for d, n in item.sizes.items() if n == count]
    if len(alike) == 1 and item.text("location") in ("", alike[0][1][:-1]):
        return alike[0][0], alike[0][1] == "faces"
    (_, nodes), (_, faces) = topology.sizes
    raise CohsetsError(
        f"{item.label} ({listing(f'{d} = {n:,}' for d, n in item.sizes.items())}) is not on the "
        f"nodes or the faces of the mesh in {topology.faces.origin}, which has {nodes:,} and "
        f"{faces:,}. Give this run's mesh, and with --u and --v components that are not on edges."
    )
