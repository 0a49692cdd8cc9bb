"""What a producer of meshes must say about its files, and helpers to say it with."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from cohsets._dynamics.unstructured.mesh import UnstructuredMesh
from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.meshes.topology import Topology
from cohsets._io.read.request import Log, Request

Variables = Mapping[str, Variable]


@dataclass(frozen=True)
class Producer(ABC):
    name: ClassVar[str]
    velocities: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Names of the components, the usual pair first; failing these, CF's names are sought."""
    dry_flags: ClassVar[dict[str, Callable[[np.ndarray], np.ndarray]]] = {}
    """Variables that tell dry nodes or faces at each time, the best first, each with its test."""
    rests_when_dry: ClassVar[bool] = False
    """Whether a cell with no velocity at all is dry, so that the flags may be done without."""
    medium: ClassVar[str] = ""
    """What the model's fluid is, if it has only one."""
    mesh_file: ClassVar[str] = "the model's mesh file"

    @abstractmethod
    def wrote(self, store: ArrayStore) -> bool:
        """Whether this is one of its files, with or without the mesh."""

    @abstractmethod
    def topology(self, item: Variable, files: ArrayStore, request: Request) -> Topology | None:
        """The mesh of the velocity component `item`, among all the files' variables."""

    def tidied(self, store: ArrayStore) -> dict[str, Variable]:
        """One file's variables, with times, layers and components as CF would have them."""
        return store.variables

    def layer_axes(self, item: Variable, variables: Variables) -> dict[str, Variable]:
        """Coordinates for vertical dimensions, by dimension; these may be in the mesh file."""
        return {}

    def wet_layers(self, variables: Variables, dim: str) -> np.ndarray | None:
        """How many layers hold water at each place along `dim`, if the rest are not missing."""
        return None

    def turning(
        self, item: Variable, files: ArrayStore, mesh: UnstructuredMesh, request: Request, log: Log
    ) -> np.ndarray | None:
        """The angle from east to the first component at each site, if there is one."""
        if request.vectors != "earth":
            request.forbid("vectors", f"the components of {item.label} have one meaning")
        return None


def dimensions(variables: Variables) -> set[str]:
    return {dim for item in variables.values() for dim in item.dims}


def held(name: str, dim: str, values: np.ndarray, origin: str, **attrs: Any) -> Variable:
    """A variable of one dimension whose values are at hand."""
    return Variable(name, (dim,), values.shape, "f", attrs, values.__getitem__, origin)


def with_attrs(item: Variable, **attrs: Any) -> Variable:
    return replace(item, attrs={**item.attrs, **attrs})


def from_surface(item: Variable, dim: str, top_first: bool) -> dict[str, Variable]:
    """Number layers that follow the terrain from the top, whichever way they are stored."""
    if dim not in item.dims:
        return {}
    numbers = np.arange(float(item.sizes[dim]))[:: 1 if top_first else -1]
    units = "(layers below the surface)"
    return {dim: held(dim, dim, numbers, item.origin, units=units, positive="down")}
