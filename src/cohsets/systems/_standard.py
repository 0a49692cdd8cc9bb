"""The flows and the map on which methods for coherent structures are usually compared."""

import math
from typing import Any

import numpy as np

from cohsets import Flow, Map


def double_gyre(*, amplitude: float = 0.25, sway: float = 0.25, period: float = 1.0) -> Flow:
    """Two gyres on [0, 2] × [0, 1] whose border sways from side to side.

    Args:
        amplitude: A; the greatest speed of the steady gyres is πA.
        sway: δ, roughly how far the border moves.
        period: Of the sway, 2π/ω.
    """

    def velocity(t: float, x: Any, y: Any) -> tuple[Any, Any]:
        a = sway * math.sin(2 * np.pi * t / period)
        across, up = np.pi * x * (a * x + (1 - 2 * a)), np.pi * y
        return (
            -np.pi * amplitude * np.sin(across) * np.cos(up),
            np.pi * amplitude * np.cos(across) * np.sin(up) * (2 * a * x + (1 - 2 * a)),
        )

    return Flow(velocity, [(0, 2), (0, 1)], name="Double gyre")


def rotating_double_gyre() -> Flow:
    """Two gyres in the unit square that turn by a right angle between times 0 and 1."""

    def velocity(t: float, x: Any, y: Any) -> tuple[Any, Any]:
        t = min(max(t, 0.0), 1.0)
        after = t * t * (3 - 2 * t)
        before, x, y = 1 - after, np.pi * x, np.pi * y
        u = before * np.sin(2 * x) * np.cos(y) + 2 * after * np.sin(x) * np.cos(2 * y)
        v = 2 * before * np.cos(2 * x) * np.sin(y) + after * np.cos(x) * np.sin(2 * y)
        return -np.pi * u, np.pi * v

    return Flow(velocity, [(0, 1), (0, 1)], name="Rotating double gyre")


def bickley_jet() -> Flow:
    """A zonal jet with three Rossby waves and six vortices, in units of 1000 km and days.

    It is periodic in x over 20,015 km. Its edges at y = ±3 are open, so some mass leaves.
    """
    speed, width, radius = 62.66 * 0.0864, 1.77, 6.371
    amplitudes, phase_speeds = (0.0075, 0.15, 0.3), (0.1446, 0.205, 0.461)

    def velocity(t: float, x: Any, y: Any) -> tuple[Any, Any]:
        waves, slope = 0.0, 0.0
        for n, (amplitude, c) in enumerate(zip(amplitudes, phase_speeds, strict=True), 1):
            wavenumber = 2 * n / radius
            phase = wavenumber * (x - c * speed * t)
            waves = waves + amplitude * np.cos(phase)
            slope = slope - amplitude * wavenumber * np.sin(phase)
        tanh = np.tanh(y / width)
        jet = speed * (1 - tanh**2)
        return jet * (1 + 2 * tanh * waves), jet * width * slope

    bounds = [(0, np.pi * radius), (-3, 3)]
    return Flow(velocity, bounds, periodic=(True, False), name="Bickley jet")


def standard_map(*, kick: float = 0.971635) -> Map:
    """Chirikov's map of the torus [0, 2π)²: y gains `kick * sin(x)`, and then x gains y."""

    def step(k: int, x: Any, y: Any) -> tuple[Any, Any]:
        y = y + kick * np.sin(x)
        return x + y, y

    return Map(step, [(0, 2 * np.pi)] * 2, periodic=True, name="Standard map")


def abc_flow(*, a: float = math.sqrt(3), b: float = math.sqrt(2), c: float = 1.0) -> Flow:
    """The steady Arnold-Beltrami-Childress flow on the torus [0, 2π)³, with six vortex tubes."""

    def velocity(t: float, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
        return (
            a * np.sin(z) + c * np.cos(y),
            b * np.sin(x) + a * np.cos(z),
            c * np.sin(y) + b * np.cos(x),
        )

    return Flow(velocity, [(0, 2 * np.pi)] * 3, periodic=True, name="ABC flow")
