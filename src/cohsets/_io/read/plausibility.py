"""The check in which every reader of velocity ends: could these numbers be a flow?

Tracks end in `tracks/plausibility.py`. Only a sample is looked at, so that opening a large file
stays cheap.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cohsets._dynamics.coverage import on_land
from cohsets._dynamics.cutting import part_of
from cohsets._dynamics.data import Frames, Nodes, VelocityField
from cohsets._errors import CohsetsError, warn

IMPOSSIBLE = 500.0
"""Metres a second; no wind or current on Earth comes near it."""
_MEDIA = {
    "sea": ("sea water", 0.01, 5.0),
    "ice": ("sea ice", 0.002, 2.0),
    "air": ("air", 0.5, 150.0),
    "": ("any flow on Earth", 0.002, 150.0),
}
"""The range, in m/s, within which the fastest hundredth of a field is expected."""
_SMALL_GRID = 300_000
_PATCH = 96
_MOST_AT_REST = 0.02


def sampled_blocks(shape: Sequence[int]) -> list[Nodes]:
    """All of a small grid, or six patches spread over a large one."""
    if math.prod(shape) <= _SMALL_GRID:
        return [tuple(map(np.arange, shape))]
    along = [
        [(size - _PATCH) * (2 * k + 1) // (2 * count) + np.arange(_PATCH) for k in range(count)]
        if size > _PATCH
        else [np.arange(size)]
        for size, count in zip(shape, (3, 2, 1), strict=False)
    ]
    return list(itertools.product(*along))


def sampled_times(count: int, shape: Sequence[int]) -> list[int]:
    """The first and the last and, on a small grid, the middle one."""
    middle = count // 2 if math.prod(shape) <= _SMALL_GRID else 0
    return sorted({0, middle, count - 1})


def fastest_speed(medium: str) -> float:
    return _MEDIA[medium][2]


def plausible(field: VelocityField, owner: str, from_files: bool = True) -> VelocityField:
    """The field, with its medium and with notes on what is doubtful. `owner` names its source."""
    blocks, samples = _sample(field, owner, from_files)
    notes, medium = [], field.medium
    speeds = [np.concatenate([patch[np.isfinite(patch)] for patch in each]) for each in samples]
    if field.spherical:
        fast = max(np.quantile(each, 0.99) for each in speeds)
        medium = medium or _likely_medium(field, blocks, samples[0], fast)
        name, least, most = _MEDIA[medium]
        remedy = "Give the true units with --units" if from_files else "Give the velocity in m/s"
        if from_files and max(np.quantile(each, 0.999) for each in speeds) > IMPOSSIBLE:
            raise CohsetsError(
                f"Speeds from {owner} reach {max(map(np.max, speeds)):.3g} m/s, which nothing on "
                f"Earth does. {remedy}, or declare the file's _FillValue."
            )
        if fast > most:
            notes.append(
                f"Speeds from {owner} reach {fast:.3g} m/s, too fast for {name}. {remedy}; are "
                "the numbers in centimetres?"
            )
            warn(notes[-1])
        elif 0 < fast < least:
            notes.append(
                f"Speeds from {owner} reach only {fast:.2g} m/s, which is slow for {name}. "
                f"{remedy}, unless that is right."
            )
    if still := min(map(_share_at_rest, samples)):
        notes.append(
            f"{100 * still:.2g}% of the velocities are exactly zero. If that is land or a wall, "
            "set it to NaN: fluid at rest looks coherent."
        )
    provenance = replace(field.provenance, notes=(*field.provenance.notes, *notes))
    return replace(field, medium=medium, provenance=provenance)


def flat_nodes(values: np.ndarray) -> np.ndarray:
    """The values at which two by two nodes are equal, once for each such square."""
    if values.ndim < 2:
        return values[:0]
    corner = values[1:, 1:]
    level = (corner == values[:-1, 1:]) & (corner == values[1:, :-1])
    return np.asarray(corner[level & (corner == values[:-1, :-1])])


def _sample(
    field: VelocityField, owner: str, from_files: bool
) -> tuple[list[Nodes], list[list[np.ndarray]]]:
    """Some blocks, and the speeds in each at a few times that have data."""
    shape, count = [len(axis) for axis in field.axes], len(field.times)
    everything = tuple(map(np.arange, shape))
    blocks = sampled_blocks(shape) if isinstance(field.read, Frames) else [everything]
    readers = [part_of(field.read, block) for block in blocks]
    samples = []
    for index in sampled_times(count, shape):
        speeds = [np.linalg.norm(read(index), axis=0) for read in readers]
        if any(np.isfinite(each).any() for each in speeds):
            samples.append(speeds)
    if samples:
        return blocks, samples
    for index in range(count):
        if np.isfinite(speed := np.linalg.norm(field.read(index), axis=0)).any():
            return [everything], [[speed]]
    remedy = "that the region and --level lie in the fluid, and that the download finished"
    raise CohsetsError(
        f"Every velocity from {owner} is missing, at every time. Check "
        f"{remedy if from_files else 'them'}."
    )


def _likely_medium(
    field: VelocityField, blocks: list[Nodes], speeds: list[np.ndarray], fast: float
) -> str:
    """What no current could be is wind, unless it stops at the Earth's coasts."""
    if fast <= fastest_speed("sea"):
        return ""
    missing = np.concatenate([np.isnan(each).ravel() for each in speeds])
    if not missing.any():
        return "air"
    land = np.concatenate(
        [on_land((field.axes[0][x], field.axes[1][y])).ravel() for x, y in blocks]
    )
    return "sea" if (land & missing).sum() > 0.7 * (land | missing).sum() else "air"


def _share_at_rest(speeds: list[np.ndarray]) -> float:
    """Zero, unless patches or many single nodes are at rest. Packing leaves zero a little off."""
    values = np.concatenate([each[np.isfinite(each)] for each in speeds])
    flat = np.concatenate([flat_nodes(each) for each in speeds])
    rest = flat[flat <= 0.01 * np.sqrt(np.mean(values**2))]
    share = float(np.mean(values == (rest.min() if rest.size else 0)))
    return share if rest.size or share > _MOST_AT_REST else 0.0
