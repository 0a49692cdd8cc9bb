"""Velocity on a mesh, and its values at the nodes of any even grid."""

import hashlib
import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from cohsets._dynamics.data import VelocityField
from cohsets._dynamics.unstructured import kernels
from cohsets._dynamics.unstructured.mesh import Axes, UnstructuredMesh
from cohsets._geometry.domain import lon_lat, unit_vectors

_KEPT_BYTES = 2**29  # of frames on the mesh, since one part after another is resampled from them


class MeshData(Protocol):
    """What a reader provides. It pickles without the mesh or the velocity."""

    def mesh(self) -> UnstructuredMesh: ...

    def __call__(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Velocity at one time, shape (2, sites) with NaN for none, and which faces are dry."""


class MeshFrames:
    """The velocity at each time; on the sphere as three components, which no pole disturbs."""

    def __init__(self, data: MeshData) -> None:
        self._data = data
        self._kept: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._digests: dict[int, bytes | None] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return MeshFrames, (self._data,)

    @property
    def mesh(self) -> UnstructuredMesh:
        return self._data.mesh()

    @cached_property
    def _directions(self) -> list[np.ndarray]:
        return [each.T.astype(np.float32) for each in _east_north(*lon_lat(self.mesh.sites.T))]

    def __getitem__(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Vectors, shape (sites, components), and which faces are dry."""
        with self._lock:
            frame = self._kept.pop(index) if index in self._kept else self._read(index)
            self._kept[index] = frame
            while len(self._kept) > max(1, _KEPT_BYTES // sum(part.nbytes for part in frame)):
                del self._kept[next(iter(self._kept))]
            return frame

    def _read(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        velocity, dry = self._data(index)
        vectors = velocity.T.astype(np.float32, order="C")
        missing = ~np.isfinite(velocity).all(axis=0)
        vectors[missing | dry if self.mesh.on_faces else missing] = np.nan
        if self.mesh.spherical:
            east, north = self._directions
            vectors = np.ascontiguousarray(vectors[:, :1] * east + vectors[:, 1:] * north)
        return vectors, missing | dry if self.mesh.on_faces else dry

    def digest(self, index: int) -> bytes | None:
        """None for a time that has no data anywhere."""
        with self._lock:
            if index not in self._digests:
                vectors, dry = self[index]
                digest = hashlib.sha256(vectors.data)
                digest.update(dry.data)
                empty = dry.all() or np.isnan(vectors[:, 0]).all()
                self._digests[index] = None if empty else digest.digest()
            return self._digests[index]


class ReversedMeshFrames(MeshFrames):
    def __init__(self, frames: MeshFrames, last: int) -> None:
        self._frames, self._last = frames, last

    def __reduce__(self) -> tuple[Any, ...]:
        return ReversedMeshFrames, (self._frames, self._last)

    @property
    def mesh(self) -> UnstructuredMesh:
        return self._frames.mesh

    def __getitem__(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        vectors, dry = self._frames[self._last - index]
        return -vectors, dry

    def digest(self, index: int) -> bytes | None:
        digest = self._frames.digest(self._last - index)
        return digest and b"reversed " + digest


class MeshResampler:
    """The `read` of a `VelocityField` on `axes`. Only the cells that hold a node are worked on."""

    def __init__(self, frames: MeshFrames, axes: Axes) -> None:
        self._frames, self._axes = frames, axes

    def __reduce__(self) -> tuple[Any, ...]:
        return MeshResampler, (self._frames, self._axes)

    @cached_property
    def _stencil(self) -> "_Stencil":
        return _Stencil(self._frames.mesh, self._axes)

    def __call__(self, index: int) -> np.ndarray:
        return self._stencil.apply(*self._frames[index])


class _Stencil:
    def __init__(self, mesh: UnstructuredMesh, axes: Axes) -> None:
        faces, corners, weights = mesh.locate(axes)
        self._mesh, self._inside = mesh, faces >= 0
        self._faces, self._weights = faces[self._inside], weights[self._inside]
        self._sites, self._corners = _renumbered(corners[self._inside])
        self._points = mesh.points[self._sites]
        if mesh.on_faces:
            about = mesh.node_faces[self._sites]
            self._sites, faces = _renumbered(about.indices)
            self._about = about.indptr, faces, mesh.sites[self._sites]
        if mesh.spherical:
            i, j = np.nonzero(self._inside)
            self._directions = np.array(_east_north(axes[0][i], axes[1][j]), np.float32)

    def apply(self, vectors: np.ndarray, dry: np.ndarray) -> np.ndarray:
        mesh = self._mesh
        own, other, closed = mesh.node_faces, mesh.face_nodes, dry
        if mesh.on_faces:
            own, other, closed = other, own, np.zeros(len(mesh.points), bool)
        links = own.indptr, own.indices, other.indptr, other.indices, closed
        slopes = kernels.fit_gradients(self._sites, mesh.sites, vectors, *links, mesh.spherical)
        values = vectors[self._sites].astype(float)
        if mesh.on_faces:
            values, slopes = kernels.faces_to_nodes(self._points, *self._about, values, slopes)
        values = kernels.blend_corners(self._corners, self._weights, self._points, values, slopes)
        if mesh.spherical:
            values = np.einsum("dkn,kn->dn", self._directions, values)
        values[:, dry[self._faces]] = np.nan
        velocity = np.full((2, *self._inside.shape), np.nan, np.float32)
        for component, known in zip(velocity, values, strict=True):
            component[self._inside] = known
        return velocity


@dataclass(frozen=True, eq=False)
class MeshField(VelocityField):
    """A mesh's velocity on an even grid over all of it, and the frames to make finer grids from."""

    frames: MeshFrames = field(kw_only=True)


def _east_north(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return unit_vectors(lon + 90, np.zeros_like(lat)), unit_vectors(lon, lat + 90)


def _renumbered(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct numbers, and the place of each number among them."""
    used = np.zeros(numbers.max(initial=0) + 1, bool)
    used[numbers] = True
    return np.flatnonzero(used), (np.cumsum(used, dtype=np.int32) - 1)[numbers]
