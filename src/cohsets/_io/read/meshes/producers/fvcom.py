"""FVCOM: triangles, with the velocity at their centroids."""

from typing import ClassVar

import numpy as np

from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.meshes.producers import base
from cohsets._io.read.meshes.topology import Topology
from cohsets._io.read.request import Request


class Fvcom(base.Producer):
    name = "FVCOM"
    medium = "sea"
    velocities = (("u", "v"), ("ua", "va"))
    dry_flags: ClassVar = {"wet_cells": lambda wet: wet < 0.5}
    mesh_file = "a file that has nv and the nodes' coordinates"

    def wrote(self, store: ArrayStore) -> bool:
        named = "nv" in store.variables or "fvcom" in str(store.attrs.get("source")).lower()
        dims = base.dimensions(store.variables)
        return "nele" in dims and (named or "siglay" in dims)

    def topology(self, item: Variable, files: ArrayStore, request: Request) -> Topology | None:
        variables = files.variables
        # Both pairs are written, and the one that the run did not use may be all zeros.
        pairs = [
            (variables[x], variables[y])
            for x, y in (("lon", "lat"), ("x", "y"))
            if x in variables and y in variables
        ]
        flat = "cartesian" in str(files.attrs.get("coordinatesystem")).lower()
        if flat if request.lonlat is None else not request.lonlat:
            pairs.reverse()
        pairs.sort(key=lambda pair: not np.nan_to_num(pair[0].numbers()).any())
        faces = variables.get("nv")
        if faces is None or "nele" not in faces.dims or not pairs:
            return None
        return Topology(pairs[0], faces, "nele", 1 if faces.numbers().all() else 0)

    def tidied(self, store: ArrayStore) -> dict[str, Variable]:
        """`time` is days in single precision, which is wrong by minutes; there are exact ones."""
        variables = dict(store.variables)
        days, rest = variables.pop("Itime", None), variables.pop("Itime2", None)
        if days is not None and rest is not None and days.numeric and rest.numeric:
            exact = days.numbers() + rest.numbers() / 86_400_000
            variables["time"] = base.held("time", days.dims[0], exact, store.name, units=days.units)
        elif "Times" in variables:
            variables["time"] = variables.pop("Times")
        time = variables.get("time")
        if time is not None and time.units == "days since 0.0":  # a run with no dates
            variables["time"] = base.with_attrs(time, units="days")
        return variables

    def layer_axes(self, item: Variable, variables: base.Variables) -> dict[str, Variable]:
        return base.from_surface(item, "siglay", top_first=True)
