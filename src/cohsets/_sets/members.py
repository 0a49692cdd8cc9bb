"""Sets as ascending lists of boxes."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse


def as_columns(sets: Sequence[np.ndarray], values: np.ndarray) -> sparse.csc_array:
    """A column for each set, holding `values` on its boxes."""
    boxes = np.concatenate([np.zeros(0, np.int32), *sets], dtype=np.int32)
    offsets = np.cumsum([0, *map(len, sets)], dtype=np.int32)
    return sparse.csc_array((values[boxes], boxes, offsets), (len(values), len(sets)))


def overlap(a: np.ndarray, b: np.ndarray) -> int:
    """Number of boxes that two ascending lists share."""
    if a[-1] < b[0] or b[-1] < a[0]:
        return 0
    return int((b[np.searchsorted(b, a).clip(max=len(b) - 1)] == a).sum())
