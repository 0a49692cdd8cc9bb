"""Delft3D Flexible Mesh: map files in UGRID, with the velocity at the cells' centres."""

import re
from dataclasses import replace
from typing import ClassVar

from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.meshes.producers import base
from cohsets._io.read.meshes.producers.ugrid import Ugrid

_FILM = 1e-4  # metres: the model's default `Epshu`, under which no water moves


class Delft3d(Ugrid):
    name = "Delft3D FM"
    medium = "sea"
    velocities = tuple(
        (f"{mesh}_ucx{mean}", f"{mesh}_ucy{mean}")
        for mean in ("", "a")
        for mesh in ("mesh2d", "Mesh2d")
    )
    dry_flags: ClassVar = dict.fromkeys(
        ("mesh2d_waterdepth", "Mesh2d_waterdepth"), lambda depth: depth <= _FILM
    )
    rests_when_dry = True

    def wrote(self, store: ArrayStore) -> bool:
        return any(u in store.variables for u, _ in self.velocities)

    def tidied(self, store: ArrayStore) -> dict[str, Variable]:
        """The projection is an EPSG code, 0 for none, beside attributes that only look like CF."""
        variables, name = dict(store.variables), "projected_coordinate_system"
        if name in variables and (code := variables[name].attribute("epsg")).isdigit():
            mapping = replace(variables.pop(name), attrs={"epsg_code": f"EPSG:{code}"})
            variables |= {name: mapping} if int(code) else {}
        return variables

    def layer_axes(self, item: Variable, variables: base.Variables) -> dict[str, Variable]:
        for dim in filter(re.compile(r"mesh2d_nLayers|nmesh2d_layer", re.I).fullmatch, item.dims):
            heights = variables.get(item.name.partition("_")[0] + "_layer_z")
            sigma = any(name.endswith(("_layer_sigma", "_layer_sigma_z")) for name in variables)
            if heights is not None and not sigma:
                return {dim: base.with_attrs(heights, positive="up")}
            return base.from_surface(item, dim, top_first=False)
        return {}
