"""The built-in systems, each with the settings that show it well."""

from typing import Any

_PLAIN = {"diffusion": 0, "match": "measure"}  # as in the paper
_PAPER_2D = {"boxes": (120, 60), "start": 0, "duration": 10, "lead": 40, "window": 80}
_PAPER_1D = {"start": 0, "duration": 6, "lead": 10, "window": 20} | _PLAIN

_PRINTED = {"boxes": (60, 30), "points_per_box": 36, "time_step": 0.02, "step": 10, "sets": 2}

# name: (function of `cohsets.systems`, its arguments, the options of `find`)
DEMOS: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "cylinder-flow": (
        "cylinder_flow",
        {},
        _PAPER_2D | _PLAIN | {"step": 10, "points_per_box": 100},
    ),
    "cylinder-flow-printed": ("cylinder_flow", {"printed": True}, _PAPER_2D | _PRINTED),
    "single-map": ("single_map", {}, _PAPER_1D | {"boxes": 120}),
    "periodic-maps": ("periodic_maps", {}, _PAPER_1D | {"boxes": 120}),
    "aperiodic-maps": ("aperiodic_maps", {}, _PAPER_1D | {"boxes": 100}),
    "travelling-wave": ("travelling_wave", {}, {"duration": 40}),
    "lorenz-wave": ("lorenz_wave", {}, {"duration": 20, "min_compactness": 0.7}),
    "double-gyre": ("double_gyre", {}, {"duration": 10}),
    "rotating-double-gyre": ("rotating_double_gyre", {}, {"duration": 1}),
    "bickley-jet": ("bickley_jet", {}, {"duration": 40, "boxes": (200, 60)}),
    "standard-map": ("standard_map", {}, {"duration": 20, "boxes": 64}),
    "abc-flow": ("abc_flow", {}, {"duration": 10, "min_compactness": 0.7}),
}
DEFAULT = "cylinder-flow"

_MAPS = (
    "These sets keep about nine tenths of their mass at each step. That compounds over six steps, "
    "by when any half of the circle does nearly as well."
)
REMARKS = dict.fromkeys(("single-map", "periodic-maps", "aperiodic-maps"), _MAPS) | {
    "cylinder-flow-printed": "The system as the paper prints it does not have the paper's islands."
}
