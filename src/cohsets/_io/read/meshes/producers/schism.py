"""SCHISM: combined `schout` files, and the `out2d` and `horizontalVel` files of later versions."""

import datetime as dt
import re
from dataclasses import replace
from typing import ClassVar

import numpy as np

from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.meshes.producers import base
from cohsets._io.read.meshes.topology import Topology
from cohsets._io.read.request import Request

_NODES, _FACES = "nSCHISM_hgrid_node", "nSCHISM_hgrid_face"


class Schism(base.Producer):
    name = "SCHISM"
    medium = "sea"
    velocities = (
        ("horizontalVelX", "horizontalVelY"),
        ("hvel_x", "hvel_y"),
        ("depthAverageVelX", "depthAverageVelY"),
        ("dahv_x", "dahv_y"),
    )
    dry_flags: ClassVar = dict.fromkeys(
        ("dryFlagElement", "wetdry_elem", "dryFlagNode", "wetdry_node"), lambda flag: flag > 0.5
    )
    mesh_file = "the out2d files"

    def wrote(self, store: ArrayStore) -> bool:
        return _NODES in base.dimensions(store.variables)

    def topology(self, item: Variable, files: ArrayStore, request: Request) -> Topology | None:
        x, y, faces = (
            files.variables.get(f"SCHISM_hgrid_{name}")
            for name in ("node_x", "node_y", "face_nodes")
        )
        if x is None or y is None or faces is None or _FACES not in faces.dims:
            return None
        start = np.ravel(faces.attrs.get("start_index", 1))[0]
        return Topology((x, y), faces, _FACES, int(start != 0))

    def tidied(self, store: ArrayStore) -> dict[str, Variable]:
        variables = {}
        for name, item in store.variables.items():
            if re.search("hv|Vel", name) and not item.units:
                item = base.with_attrs(item, units="m/s")
            if item.sizes.get("two") == 2 and "time" in item.dims:
                for k, axis in enumerate("xy"):
                    variables[f"{name}_{axis}"] = replace(
                        item.at({"two": k}), name=f"{name}_{axis}"
                    )
            else:
                variables[name] = _dated(item) if name == "time" else item
        return variables

    def layer_axes(self, item: Variable, variables: base.Variables) -> dict[str, Variable]:
        return base.from_surface(item, "nSCHISM_vgrid_layers", top_first=False)


def _dated(time: Variable) -> Variable:
    """`base_date` is year, month, day, hour, and the hours by which that is behind UTC."""
    if " since " in time.units or not time.numeric:
        return time
    try:
        year, month, day, *hours = map(float, time.attribute("base_date").split())
        start = dt.datetime(int(year), int(month), int(day)) + dt.timedelta(hours=sum(hours))
    except (ValueError, OverflowError):
        return base.with_attrs(time, units=time.units or "seconds")
    return base.with_attrs(time, units=f"seconds since {start.isoformat()}")
