"""The paper's waves on the cylinder [0, 2π) × [0, π]."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cohsets import Flow, drivers

_CYLINDER = ((0, 2 * np.pi), (0, np.pi))
_DRIFT = 0.5
_PHASE_SPEED = 0.25


def _wave(clock: Callable[[float], float], name: str) -> Flow:
    def velocity(t: float, x: Any, y: Any) -> tuple[Any, Any]:
        phase = x - _PHASE_SPEED * clock(t)
        return _DRIFT - np.sin(phase) * np.cos(y), np.cos(phase) * np.sin(y)

    return Flow(velocity, _CYLINDER, periodic=(True, False), name=name)


def travelling_wave() -> Flow:
    """The unperturbed wave of the paper's section 5.5, which is steady in a frame of speed 1/4."""
    return _wave(lambda t: t, "Travelling wave")


def lorenz_wave(*, start: float = 0.0) -> Flow:
    """The paper's Example 2: the wave whose phase follows the Lorenz system's first variable.

    Args:
        start: The earliest time, at which the Lorenz system is at (0, 1, 1.5).
    """
    lorenz = drivers.lorenz(start=start)
    return _wave(lambda t: lorenz(t)[0], "Lorenz-driven wave")


def cylinder_flow(
    *, printed: bool = False, epsilon: float | None = None, start: float = -40.0
) -> Flow:
    """The mixing flow of the paper's section 5.5.1: two islands in a chaotic jet.

    The printed parameters, ε = 1 and the clock 6.6685 z₁(t), do not give the paper's numbers. The
    default is this library's choice: ε = 0.25 and the clock t + 0.02 z₁(t).

    Args:
        printed: Use the printed clock and ε.
        epsilon: The strength ε of the perturbation that mixes the jet, to use another.
        start: The earliest time, at which the Lorenz system z is at (0, 1, 1.5). Changing it
            changes the flow at all times.
    """
    lorenz = drivers.lorenz(start=start)
    strength = epsilon if epsilon is not None else 1.0 if printed else 0.25

    def velocity(t: float, x: Any, y: Any) -> tuple[Any, Any]:
        z1 = float(lorenz(t)[0])
        clock = 6.6685 * z1 if printed else t + 0.02 * z1
        amplitude = 1 + 0.125 * math.sin(math.sqrt(5) * clock)
        phase = x - _PHASE_SPEED * clock
        sin_phase, sin_y = np.sin(phase), np.sin(y)
        level = sin_phase * sin_y + y / 2 - np.pi / 4
        push = strength * math.sin(clock / 2) / (level**2 + 1) ** 2
        return _DRIFT - amplitude * sin_phase * np.cos(y) + push, amplitude * np.cos(phase) * sin_y

    name = "Cylinder flow, as printed" if printed else "Lorenz-driven cylinder flow"
    return Flow(velocity, _CYLINDER, periodic=(True, False), name=name)
