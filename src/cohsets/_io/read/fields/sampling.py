"""Look at a sample of the stored values, for what their attributes do not tell."""

import math
from dataclasses import replace

import numpy as np

from cohsets._io.read.fields.reader import Archive, Screen, cut_by_range
from cohsets._io.read.fields.screening import find_fills, find_plateaus, mosaic, on_plateau
from cohsets._io.read.fields.stored import Reading
from cohsets._io.read.plausibility import sampled_blocks, sampled_times
from cohsets._io.read.request import Log


def screen_archive(archive: Archive, log: Log) -> None:
    """Set the archive's undeclared fills and its screen."""
    grid, files = archive.grid(0), archive.files
    times = sampled_times(len(files.series[0].places), grid.shapes[0])
    samples = {index: _readings(archive, index) for index in times}
    clipped, series = False, list(files.series)
    for k, each in enumerate(series):
        own = [readings[k] for readings in samples.values()]
        clipped |= _note_range(own, each.layout.name, log)
        fills = find_fills([reading.values for reading in own], each.layout.name, log)
        series[k] = replace(each, fills=fills)
        for reading in own:
            reading.values[np.isin(reading.values, fills)] = np.nan
    files.series = tuple(series)

    arrays = {index: archive.components(readings) for index, readings in samples.items()}
    usual = max(np.abs(np.nan_to_num(each)).max() for own in arrays.values() for each in own)
    # Rounded up, so that stamps survive the addition of files to a record.
    screen = Screen(usual=2.0 ** math.frexp(usual)[1] if usual else np.inf, clipped=clipped)
    if grid.zero_is_land:
        log.note("Took exact zeros for land, as NEMO writes it; add mesh_mask.nc to be sure.")
        screen = replace(screen, shore=(0.0,) * len(series))
    elif grid.plane.spherical and grid.medium in ("sea", ""):
        screen = _with_plateaus(screen, archive, arrays, log)
    archive.screen = screen


def _readings(archive: Archive, index: int) -> list[Reading]:
    """The sampled blocks of each series as one array, missing where a mask has land."""
    grid = archive.grid(index)
    own = [sampled_blocks(shape) for shape in grid.shapes]
    patches = []
    for blocks in zip(*own, strict=False):
        patches.append(archive.files.readings(index, blocks))
        for reading, water, block in zip(patches[-1], grid.water, blocks, strict=True):
            for values in (reading.values, reading.excess):
                if water is not None and values is not None:
                    values[~water[np.ix_(*block)]] = np.nan
    return [
        Reading(
            mosaic([patch.values for patch in each]),
            each[0].scale,
            np.concatenate([cut_by_range(patch.excess) for patch in each]),
        )
        for each in zip(*patches, strict=True)
    ]


def _note_range(readings: list[Reading], name: str, log: Log) -> bool:
    removed = np.concatenate([cut_by_range(each.excess) for each in readings])
    if removed.size:
        total = removed.size + sum(np.isfinite(each.values).sum() for each in readings)
        log.note(
            f"The valid range of {name} removed {removed.size:,} of {total:,} sampled values "
            f"({100 * removed.size / total:.2g}%), as large as {np.abs(removed).max():.3g}; they "
            "become gaps. If they are sound, delete the attributes valid_min, valid_max and "
            "valid_range."
        )
    return bool(removed.size)


def _with_plateaus(
    screen: Screen, archive: Archive, arrays: dict[int, list[np.ndarray]], log: Log
) -> Screen:
    together = not archive.grid(0).staggered
    plateaus = find_plateaus(arrays, together)
    if not plateaus:
        return screen
    masks = [on_plateau(arrays[index], plateaus[index], together)[0] for index in plateaus]
    levels = next(iter(plateaus.values()))
    lasting = np.logical_and.reduce(masks)
    # Packed data meet any one value here and there by chance; drying cells do so in numbers.
    drying = max(mask.sum() for mask in masks) > 1.05 * lasting.sum()
    constant, fixed = len(set(plateaus.values())) == 1, archive.placements is None
    if not (constant or fixed):
        return screen
    names = " and ".join(each.layout.name for each in archive.files.series)
    value = "zero" if abs(levels[0]) < 0.01 * screen.usual else f"{levels[0]:.4g}"
    log.note(
        f"Took the patches of {names} that are {value} throughout for land "
        f"({100 * masks[0].mean():.2g}% of the sampled nodes): the values jump at their edge."
    )
    if constant and (drying or not fixed):
        return replace(screen, shore=levels)
    return replace(screen, plateaus=plateaus)
