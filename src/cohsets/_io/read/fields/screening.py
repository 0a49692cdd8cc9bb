"""Missing values that a file does not declare: fills, and one number written all over the land."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage

from cohsets._io.read.plausibility import flat_nodes
from cohsets._io.read.request import Log

USUAL_FILLS = np.array(
    [
        *(-99, -99.9, -99.99, -999, 999, -999.9, 999.9, -999.99, -9999, 9999, -9999.9, -9999.99),
        *(-32767, -32768, 32767, -99999, 99999, -999999, 999999),
    ]
)
_FEWEST_VALUES = 10
"""A field with fewer distinct values is made of steps, and a step is then no sign of anything."""
_ABRUPT = 0.4
"""Flow that dies away smoothly is a third as strong at its last node as at the one before."""

Plateaus = dict[int, tuple[float, ...]]
"""For some times, the number that each component has on land."""


def mosaic(patches: Sequence[np.ndarray]) -> np.ndarray:
    """Blocks of one shape side by side, with missing values between them."""
    seam = np.full((1, *patches[0].shape[1:]), np.nan)
    return np.concatenate([piece for patch in patches for piece in (patch, seam)][:-1])


def is_usual_fill(values: np.ndarray) -> np.ndarray:
    return np.isclose(values[..., None], USUAL_FILLS, rtol=1e-6).any(axis=-1)


def find_fills(samples: Sequence[np.ndarray], name: str, log: Log) -> tuple[float, ...]:
    """Values that stand far outside the others, and are customary or repeated."""
    values = np.concatenate([each[np.isfinite(each)] for each in samples])
    fills: list[float] = []
    while values.size:
        extreme = values[np.argmax(np.abs(values))]
        rest = values[np.abs(values) != abs(extreme)]
        share = np.abs(rest).max(initial=0) / (abs(extreme) or 1)
        repeated = np.count_nonzero(values == extreme) > 3 and share < 1 / 3 and _varied(rest)
        if not (repeated or (share < 0.8 and is_usual_fill(extreme))):
            break
        log.note(f"Took {extreme:g} in {name} to mean missing.")
        fills.append(float(extreme))
        values = values[values != extreme]
    return tuple(fills)


def find_plateaus(samples: Mapping[int, Sequence[np.ndarray]], together: bool) -> Plateaus:
    """Land that is written as zero, or as an extreme value, however packing has shifted it.

    It is known by its cliff: true flow comes to rest smoothly. The components are `together` if
    they lie at the same nodes.
    """
    found: Plateaus = {}
    cliff = False
    for index, arrays in samples.items():
        if not all(_varied(each[np.isfinite(each)]) for each in arrays):
            continue  # A model's first time may be all at rest.
        levels = tuple(map(_plateau, arrays))
        masks = on_plateau(arrays, levels, together)
        if not all(mask.any() for mask in masks):
            return {}
        found[index] = levels
        cliff = cliff or any(map(_has_cliff, arrays, levels, masks))
    return found if cliff else {}


def on_plateau(
    arrays: Sequence[np.ndarray], levels: Sequence[float], together: bool
) -> list[np.ndarray]:
    masks = [values == level for values, level in zip(arrays, levels, strict=True)]
    return [np.logical_and.reduce(masks)] * len(masks) if together else masks


def _varied(values: np.ndarray) -> bool:
    return len(np.unique(values)) > _FEWEST_VALUES


def _plateau(values: np.ndarray) -> float:
    """The commonest value of the flat parts if it is nearly zero or an extreme, and else NaN."""
    levels, counts = np.unique(flat_nodes(values), return_counts=True)
    if not levels.size:
        return np.nan
    level = float(levels[np.argmax(counts)])
    rest = values[np.isfinite(values) & (values != level)]
    nearly_zero = abs(level) <= max(np.abs(rest).min(), 0.01 * np.sqrt(np.mean(rest**2)))
    return level if nearly_zero or not rest.min() < level < rest.max() else np.nan


def _has_cliff(values: np.ndarray, level: float, mask: np.ndarray) -> bool:
    square = np.ones((2, 2) + (1,) * (mask.ndim - 2), bool)
    mask = ndimage.binary_opening(mask, square)
    rise = np.abs(values - level)
    first = ndimage.binary_dilation(mask)
    second = ndimage.binary_dilation(first)
    rim, beyond = (rise[ring & np.isfinite(rise)] for ring in (first & ~mask, second & ~first))
    if not (rim.size and beyond.size):
        return False
    # Coarse packing makes a cliff of one step out of the gentlest slope.
    step = np.diff(np.unique(values[np.isfinite(values)])).min()
    return bool(np.median(rim) > max(_ABRUPT * np.median(beyond), 2.5 * step))
