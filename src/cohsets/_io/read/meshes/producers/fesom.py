"""FESOM2: a file for each variable and year, and the mesh in `fesom.mesh.diag.nc`."""

import numpy as np

from cohsets._dynamics.unstructured.mesh import UnstructuredMesh
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import lon_lat
from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.grids.mesh import dot, east_and_north, unit_vectors
from cohsets._io.read.meshes.producers import base
from cohsets._io.read.meshes.topology import Pair, Topology
from cohsets._io.read.request import Log, Request

_POLE = (-40.0, 75.0)  # of the model's own coordinates, with its usual Euler angles 50, 15, -90


class Fesom(base.Producer):
    name = "FESOM"
    medium = "sea"
    velocities = (("u", "v"), ("unod", "vnod"))
    mesh_file = "fesom.mesh.diag.nc"

    def wrote(self, store: ArrayStore) -> bool:
        dims = base.dimensions(store.variables)
        named = "fesom_model" in store.attrs and "elem" in dims
        return named or bool(dims & {"nod2", "nod_n"}) or dims >= {"elem", "nz1"}

    def topology(self, item: Variable, files: ArrayStore, request: Request) -> Topology | None:
        variables, nodes = files.variables, _nodes(files.variables)
        tables = (variables.get(name) for name in ("face_nodes", "elements", "elem"))
        faces = next((each for each in tables if each and len(each.dims) == 2), None)
        if faces is None or nodes is None:
            return None
        start = np.ravel(faces.attrs.get("start_index", 1))[0]
        return Topology(nodes, faces, faces.dims[faces.shape[0] == 3], int(start != 0))

    def layer_axes(self, item: Variable, variables: base.Variables) -> dict[str, Variable]:
        depths = variables.get("nz1") or variables.get("Z")
        if depths is None or depths.shape != (item.sizes.get("nz1"),):
            return base.from_surface(item, "nz1", top_first=True)
        metres = np.abs(depths.numbers())
        return {"nz1": base.held("nz1", "nz1", metres, item.origin, units="m", positive="down")}

    def wet_layers(self, variables: base.Variables, dim: str) -> np.ndarray | None:
        levels = variables.get("nlevels" if dim.startswith("elem") else "nlevels_nod2D")
        return None if levels is None else levels.numbers() - 1

    def turning(
        self, item: Variable, files: ArrayStore, mesh: UnstructuredMesh, request: Request, log: Log
    ) -> np.ndarray | None:
        if not _is_rotated(item, files, request):
            return None
        log.note(
            f"{item.name} follows FESOM's rotated coordinates, whose Euler angles the files do not "
            "give. Took the usual 50, 15, -90; --vectors earth takes it as eastward."
        )
        east, north = east_and_north(*lon_lat(mesh.sites.T))
        pole = unit_vectors(*np.array(_POLE))
        return np.arctan2(-dot(east, pole), dot(north, pole))


def _nodes(variables: base.Variables) -> Pair | None:
    if "lon" in variables and "lat" in variables:
        x, y = variables["lon"], variables["lat"]
    elif (both := variables.get("nodes")) is not None and both.shape[:-1] == (2,):
        x, y = (both.at({both.dims[0]: k}) for k in (0, 1))
    else:
        return None
    if x.units:
        return x, y
    # Older versions write radians, and neither states a unit.
    radians = x.name != "lon" and np.abs(y.numbers()).max(initial=0) <= np.pi / 2 + 1e-6
    units = "radians" if radians else "degrees"
    return base.with_attrs(x, units=units), base.with_attrs(y, units=units)


def _is_rotated(item: Variable, files: ArrayStore, request: Request) -> bool:
    if request.vectors is not None:
        return request.vectors == "grid"
    turned_back, forced = (
        files.attrs.get(f"fesom_{key}") for key in ("autorotate_back_to_geo", "force_rotation")
    )
    if np.any(turned_back) or (turned_back is None and "eastward" in item.text("standard_name")):
        return False
    if turned_back is not None and np.any(forced):
        return True
    raise CohsetsError(
        f"{item.label} does not say whether it points east or along FESOM's rotated coordinates. "
        "Give --vectors grid if the run had the usual Euler angles 50, 15, -90 and no "
        "vec_autorotate, which are its defaults, or else --vectors earth."
    )
