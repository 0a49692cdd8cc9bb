"""The UGRID conventions, which CF includes from version 1.11."""

import re

from cohsets._errors import CohsetsError
from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.grids.coordinates import role
from cohsets._io.read.meshes.producers.base import Producer, Variables
from cohsets._io.read.meshes.topology import Pair, Topology
from cohsets._io.read.request import Request, listing


class Ugrid(Producer):
    name = "UGRID"

    def wrote(self, store: ArrayStore) -> bool:
        return bool(_meshes(store.variables))

    def topology(self, item: Variable, files: ArrayStore, request: Request) -> Topology | None:
        variables = files.variables
        meshes = _meshes(variables)
        meshes = [mesh for mesh in meshes if mesh.name == item.attribute("mesh")] or meshes
        found = [each for mesh in meshes if (each := _topology(mesh, variables))]
        found.sort(key=lambda each: not any(dim in item.dims for dim, _ in each.sizes))
        return found[0] if found else None

    def layer_axes(self, item: Variable, variables: Variables) -> dict[str, Variable]:
        # UGRID names no vertical coordinate, so it may be any that CF would know as one.
        return {
            axis.dims[0]: axis
            for axis in variables.values()
            if len(axis.dims) == 1
            and axis.dims[0] in item.dims
            and axis.dims[0] not in variables
            and re.search(r"ocean_(s|sigma)\w*_coordinate", axis.text("standard_name"))
        }


def _meshes(variables: Variables) -> list[Variable]:
    """Those of two dimensions; a network of channels has no faces."""
    return [item for item in variables.values() if "face_node_connectivity" in item.attrs]


def _topology(mesh: Variable, variables: Variables) -> Topology | None:
    faces = variables.get(mesh.attribute("face_node_connectivity"))
    nodes = _pair(mesh, "node_coordinates", variables)
    if faces is None or nodes is None or len(faces.dims) < 2:
        return None
    face_dim = mesh.attribute("face_dimension")
    if face_dim not in faces.dims:
        # The faces come first unless that attribute says otherwise, but not every writer obeys.
        face_dim = faces.dims[-1 if faces.shape[-2] <= 8 < faces.shape[-1] else -2]
    start = faces.attribute("start_index").strip("[]")
    if start and not re.fullmatch(r"[01](\.0*)?", start):
        raise CohsetsError(f"The start_index of {faces.label} is {start[:20]}. Set it to 0 or 1.")
    centres = _pair(mesh, "face_coordinates", variables)
    if centres and (centres[0].dims, role(centres[0])) != ((face_dim,), role(nodes[0])):
        centres = None
    return Topology(nodes, faces, face_dim, int(start[0]) if start else None, centres)


def _pair(mesh: Variable, key: str, variables: Variables) -> Pair | None:
    """The first x and y that an attribute lists, in whichever order it has them."""
    names = re.findall(r"[^\s,'\[\]]+", mesh.attribute(key))
    items = [variables[name] for name in names if name in variables and variables[name].dims]
    if len(items) < 2:
        return None
    x, y = items[1::-1] if role(items[0]) in ("lat", "y") else items[:2]
    if role(x) and role(x) == role(y):
        raise CohsetsError(
            f"The {key} of {mesh.label} ({listing(names)}) do not begin with an x and a y. "
            "Correct that attribute."
        )
    return x, y
