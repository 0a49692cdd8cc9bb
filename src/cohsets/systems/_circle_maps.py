"""The paper's expanding maps of the circle [0, 1)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cohsets import CohsetsError, Map, drivers

_LEAKS = (np.pi / 40, 2 * np.sqrt(2) / 40, np.sqrt(3) / 40, np.exp(1) / 40)
_ADJACENCY = ((1, 1, 0, 0), (0, 0, 1, 1), (1, 1, 0, 0), (0, 0, 1, 1))


def _markov_maps(offsets: Sequence[Sequence[int]], name: str) -> Map:
    """Each map stretches the i-th sixth of the circle over a half that starts at offset i."""
    driver = drivers.periodic(offsets)

    def step(k: int, x: Any) -> Any:
        images = [3 * x - i / 2 + offset / 6 for i, offset in enumerate(driver(k))]
        return np.select([x < i / 6 for i in range(1, 6)], images[:-1], images[-1])

    return Map(step, [(0, 1)], periodic=True, name=name)


def single_map() -> Map:
    """The paper's Example 3: a Markov map on six boxes that mixes its two halves slowly."""
    return _markov_maps([(0, 0, 1, 4, 3, 3)], "Single Markov map")


def periodic_maps() -> Map:
    """The paper's Example 4: three Markov maps on six boxes, applied in turn from time 0."""
    offsets = [(3, 2, 2, 0, 5, 5), (2, 1, 4, 5, 4, 1), (1, 3, 3, 4, 0, 0)]
    return _markov_maps(offsets, "Periodic circle maps")


def aperiodic_maps(
    *, driver: Callable[[int], int] | None = None, leaks: Sequence[float] = _LEAKS
) -> Map:
    """The paper's Example 1: four maps that each carry a half circle nearly onto a half circle.

    Args:
        driver: Which map (1 to 4) acts at each time; it must obey the paper's adjacency matrix.
            By default `drivers.binary_digits()`.
        leaks: The paper's a₁ to a₄. Map i carries the share 2aᵢ of a half into the other half.
    """
    if len(leaks) != 4:
        raise CohsetsError(f"Give one leak for each of the four maps; got {leaks!r}.")
    symbols = drivers.subshift(_ADJACENCY, driver or drivers.binary_digits())

    def step(k: int, x: Any) -> Any:
        symbol = symbols(k)
        a = leaks[symbol - 1]
        x = (x - (0.25 if symbol > 2 else 0.0)) % 1
        image = np.select(
            [x < 1 / 6 + a / 2, x < (1 + 2 * a) / 3, x < (2 + 2 * a) / 3, x < 5 / 6 + a / 2],
            [3 * x, 3 * a + 1 - 3 * x, 3 * x - a - 1, 3 * a + 3 - 3 * x],
            3 * x - 2,
        )
        return image + (0.25 if symbol % 2 == 0 else 0.0)

    return Map(step, [(0, 1)], periodic=True, name="Aperiodic circle maps")
