"""MPAS, ocean and atmosphere: Voronoi cells, with the velocity reconstructed at their centres."""

import numpy as np

from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.meshes.producers import base
from cohsets._io.read.meshes.topology import Pair, Topology
from cohsets._io.read.request import Request
from cohsets._io.read.times import EPOCH, from_objects

_MEANS = ("Daily", "Monthly", "Custom")
_COMPONENTS = (
    ("velocityZonal", "velocityMeridional"),
    ("uReconstructZonal", "uReconstructMeridional"),
    ("surfaceVelocityZonal", "surfaceVelocityMeridional"),
)


class Mpas(base.Producer):
    name = "MPAS"
    velocities = tuple(
        (prefix + u, prefix + v)
        for prefix in ("", *(f"time{mean}_avg_" for mean in _MEANS))
        for u, v in _COMPONENTS
    )
    mesh_file = "the run's mesh, init or restart file"

    def wrote(self, store: ArrayStore) -> bool:
        return "nCells" in base.dimensions(store.variables)

    def topology(self, item: Variable, files: ArrayStore, request: Request) -> Topology | None:
        variables = files.variables
        flat = str(files.attrs.get("on_a_sphere")).strip().upper() == "NO"
        cells, vertices = (_places(variables, place, flat) for place in ("Cell", "Vertex"))
        if vertices and (faces := variables.get("verticesOnCell")):
            return Topology(vertices, faces, "nCells", 1, cells, variables.get("nEdgesOnCell"))
        if cells and (dual := variables.get("cellsOnVertex")):
            return Topology(cells, dual, "nVertices", 1, open_faces=True)
        return None

    def tidied(self, store: ArrayStore) -> dict[str, Variable]:
        variables = dict(store.variables)
        calendar = str(store.attrs.get("config_calendar_type", "")).strip()
        calendar = calendar.removeprefix("gregorian_")
        means = ((f"xtime_start{mean}", f"xtime_end{mean}") for mean in _MEANS)
        for names in (*means, ("xtime",)):
            if all(name in variables for name in names):
                ends = [variables.pop(name) for name in names]
                times = [from_objects(end.objects(), end.label, calendar) for end in ends]
                middle = np.ravel(np.mean([each.values for each in times], axis=0))
                attrs = {"units": EPOCH, "calendar": times[0].clock.calendar}
                variables["Time"] = base.held("Time", "Time", middle, store.name, **attrs)
                break
        return variables

    def layer_axes(self, item: Variable, variables: base.Variables) -> dict[str, Variable]:
        dim, floors = "nVertLevels", variables.get("refBottomDepth")
        if floors is None or floors.shape != (item.sizes.get(dim),):
            return {}
        depths = floors.numbers() - np.diff(floors.numbers(), prepend=0) / 2
        return {dim: base.held(dim, dim, depths, item.origin, units="m", positive="down")}

    def wet_layers(self, variables: base.Variables, dim: str) -> np.ndarray | None:
        levels = variables.get("maxLevelCell")
        return None if levels is None or levels.dims != (dim,) else levels.numbers()


def _places(variables: base.Variables, place: str, flat: bool) -> Pair | None:
    names, units = (("x", "y"), "m") if flat else (("lon", "lat"), "radians")
    x, y = (variables.get(name + place) for name in names)
    if x is None or y is None:
        return None
    return base.with_attrs(x, units=x.units or units), base.with_attrs(y, units=y.units or units)
