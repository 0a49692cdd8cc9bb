"""The paper's examples and the field's standard flows. Each function returns a `Flow` or `Map`."""

from cohsets.systems._circle_maps import aperiodic_maps, periodic_maps, single_map
from cohsets.systems._standard import (
    abc_flow,
    bickley_jet,
    double_gyre,
    rotating_double_gyre,
    standard_map,
)
from cohsets.systems._waves import cylinder_flow, lorenz_wave, travelling_wave

__all__ = [
    "abc_flow",
    "aperiodic_maps",
    "bickley_jet",
    "cylinder_flow",
    "double_gyre",
    "lorenz_wave",
    "periodic_maps",
    "rotating_double_gyre",
    "single_map",
    "standard_map",
    "travelling_wave",
]
