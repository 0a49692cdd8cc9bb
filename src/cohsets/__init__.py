"""Find and track coherent sets in time-dependent flows.

Start with `find` and `track`. The other names are the stages that they are made of.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cohsets._version import __version__

if TYPE_CHECKING:
    from cohsets import drivers, systems
    from cohsets._api import find, gridded_flow, inspect, read, track, trajectories
    from cohsets._dynamics.base import Dynamics
    from cohsets._dynamics.formula import Flow, Map
    from cohsets._errors import CohsetsError, CohsetsWarning
    from cohsets._geometry.grid import Grid
    from cohsets._operators.laplacian import Laplacian, laplacian
    from cohsets._operators.stretching import ftle
    from cohsets._operators.ulam import Ulam, ulam
    from cohsets._result import Result, load
    from cohsets._sets.coherence import Coherence, coherence
    from cohsets._sets.thresholds import CoherentFamily, coherent_family
    from cohsets._spectral.cocycle import Cocycle, Spectrum
    from cohsets._spectral.eigen import Eigenfunctions, eigenfunctions
    from cohsets._spectral.laplacian_modes import LaplacianModes, laplacian_modes
    from cohsets._spectral.modes import Modes, modes
    from cohsets._spectral.oseledets import Oseledets, oseledets
    from cohsets._spectral.seba import seba

# Names load on first use, so that `cohsets --help` does not wait for the numerical stack.
_HOMES = {
    "_api": ("find", "gridded_flow", "inspect", "read", "track", "trajectories"),
    "_dynamics.base": ("Dynamics",),
    "_dynamics.formula": ("Flow", "Map"),
    "_errors": ("CohsetsError", "CohsetsWarning"),
    "_geometry.grid": ("Grid",),
    "_operators.laplacian": ("Laplacian", "laplacian"),
    "_operators.stretching": ("ftle",),
    "_operators.ulam": ("Ulam", "ulam"),
    "_result": ("Result", "load"),
    "_sets.coherence": ("Coherence", "coherence"),
    "_sets.thresholds": ("CoherentFamily", "coherent_family"),
    "_spectral.cocycle": ("Cocycle", "Spectrum"),
    "_spectral.eigen": ("Eigenfunctions", "eigenfunctions"),
    "_spectral.laplacian_modes": ("LaplacianModes", "laplacian_modes"),
    "_spectral.modes": ("Modes", "modes"),
    "_spectral.oseledets": ("Oseledets", "oseledets"),
    "_spectral.seba": ("seba",),
}

__all__ = [
    "Cocycle",
    "Coherence",
    "CoherentFamily",
    "CohsetsError",
    "CohsetsWarning",
    "Dynamics",
    "Eigenfunctions",
    "Flow",
    "Grid",
    "Laplacian",
    "LaplacianModes",
    "Map",
    "Modes",
    "Oseledets",
    "Result",
    "Spectrum",
    "Ulam",
    "__version__",
    "coherence",
    "coherent_family",
    "drivers",
    "eigenfunctions",
    "find",
    "ftle",
    "gridded_flow",
    "inspect",
    "laplacian",
    "laplacian_modes",
    "load",
    "modes",
    "oseledets",
    "read",
    "seba",
    "systems",
    "track",
    "trajectories",
    "ulam",
]


def __getattr__(name: str) -> Any:
    if name in ("drivers", "systems"):
        return importlib.import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
