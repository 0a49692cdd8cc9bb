"""ADCIRC: `fort.64.nc`, with `fort.63.nc` for the nodes that are dry."""

import re
from typing import ClassVar

import numpy as np

from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.meshes.producers import base
from cohsets._io.read.meshes.topology import Topology
from cohsets._io.read.request import Request


class Adcirc(base.Producer):
    name = "ADCIRC"
    medium = "sea"
    velocities = (("u-vel3D", "v-vel3D"), ("u-vel", "v-vel"))
    dry_flags: ClassVar = {"zeta": lambda height: ~(height > -99999)}
    rests_when_dry = True
    mesh_file = "a file that has element, x and y"

    def wrote(self, store: ArrayStore) -> bool:
        names = store.variables.keys() & {"adcirc_mesh", "u-vel", "u-vel3D"}
        return bool(names) and "node" in base.dimensions(store.variables)

    def topology(self, item: Variable, files: ArrayStore, request: Request) -> Topology | None:
        x, y, faces = map(files.variables.get, ("x", "y", "element"))
        if x is None or y is None or faces is None or len(faces.dims) != 2:
            return None
        face_dim = "nele" if "nele" in faces.dims else faces.dims[0]
        start = np.ravel(faces.attrs.get("start_index", 1))[0]
        return Topology((x, y), faces, face_dim, int(start != 0))

    def tidied(self, store: ArrayStore) -> dict[str, Variable]:
        """The origin of time is a free line of fort.15, which may have a comment or no date."""
        time = store.variables.get("time")
        if time is None or not time.numeric:
            return store.variables
        units = time.units.split("!")[0].strip()
        units = units if re.search(r"since\s+\d+-\d", units) else "seconds"
        return store.variables | {"time": base.with_attrs(time, units=units)}

    def layer_axes(self, item: Variable, variables: base.Variables) -> dict[str, Variable]:
        return base.from_surface(item, "num_v_nodes", top_first=False)
