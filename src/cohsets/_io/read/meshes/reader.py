"""Read one time of the velocity on a mesh, and which of its faces are then dry."""

from typing import Any

import numpy as np

from cohsets._dynamics.unstructured.mesh import UnstructuredMesh
from cohsets._io.read.fields.stored import SeriesReader
from cohsets._io.read.files.backends import LOCK
from cohsets._io.read.meshes.placement import MeshPlacement, MeshRecipe, place_mesh
from cohsets._io.read.request import Log


class MeshReader:
    """It pickles as paths and indices; a worker reads the mesh itself.

    `files` gives the two components and then, if there is one, the flag for dry cells.
    """

    def __init__(
        self,
        files: SeriesReader,
        recipe: MeshRecipe,
        layer: int,
        placement: MeshPlacement | None = None,
    ) -> None:
        self._files, self._recipe, self._layer, self._placement = files, recipe, layer, placement

    def __reduce__(self) -> tuple[Any, ...]:
        return MeshReader, (self._files, self._recipe, self._layer)

    def _placed(self) -> MeshPlacement:
        with LOCK:
            if self._placement is None:
                for source in self._recipe.sources:
                    source.check_unchanged()
                self._placement = place_mesh(self._recipe, Log())
            return self._placement

    def mesh(self) -> UnstructuredMesh:
        return self._placed().mesh

    def __call__(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        placed, producer = self._placed(), self._recipe.producer
        u, v, *flags = self._files.readings(index)
        velocity, mesh = u.values * u.scale + 1j * (v.values * v.scale), placed.mesh
        if placed.turning is not None:
            velocity *= np.exp(1j * placed.turning)
        if placed.wet_layers is not None:
            velocity[placed.wet_layers <= self._layer] = np.nan
        dry = np.zeros(mesh.face_nodes.shape[0], bool)
        for flag, series in zip(flags, self._files.series[2:], strict=True):
            marked = producer.dry_flags[series.layout.name](flag.values)
            on_nodes = series.layout.dims[0] == placed.topology.sizes[0][0]
            dry |= mesh.face_nodes @ marked if on_nodes else marked
        # A run may start from rest, and a wall may hold one or two nodes of a wet face still.
        if producer.rests_when_dry and (moving := np.abs(velocity) > 0).any():
            dry |= ~(moving if mesh.on_faces else mesh.face_nodes @ moving)
        return np.stack([velocity.real, velocity.imag]), dry
