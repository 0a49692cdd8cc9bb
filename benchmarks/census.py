"""An eddy census: its time against NumbaCS's, and its quality against a list of known eddies."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
import pandas as pd
from common import Bench, Figures, alternating, seconds
from eddies import AGULHAS, DAYS, PACIFIC, ListedRegion, Snapshot, keep_radius, pairs, share
from roundness import area, roundness

PEER = {"spacing": 0.04, "deficiency": 0.02}
COARSE_PEER = {"spacing": 0.06, "deficiency": 0.05}
BOX_SIZES = 0.08, 0.15
SHIFT = 1.7, 1.7, 1.3, 1.3  # degrees, a multiple of no box size or data spacing


def our_seconds(bench: Bench, region: ListedRegion, threads: int = 2, **options: str) -> float:
    with mock.patch.dict(os.environ, COHSETS_THREADS=str(threads)):
        return seconds(lambda: region.find(bench, **options))


def _two_processes(pool: ProcessPoolExecutor, bench: Bench, region: ListedRegion) -> float:
    """Each does the whole census on one thread. They share no GIL, only the machine."""
    peerless = Bench(bench.folder, bench.repeats)
    return max(pool.map(our_seconds, [peerless] * 2, [region] * 2, [1] * 2))


def _judged(bench: Bench, region: ListedRegion, side: str, curves: list[np.ndarray]) -> Figures:
    """Curves below the listed sizes are not judged for roundness, on either side."""
    listed = region.eddies(bench)
    found = np.isin(np.arange(len(listed)), pairs(curves, listed)[0])
    large = [curve for curve in curves if area(curve) >= np.pi * region.least_radius**2]
    worst = roundness(bench.data(region.file), large, DAYS)
    return {
        f"{side}: listed eddies in a curve": share(found),
        f"{side}: roundness above 0.75": share(worst > 0.75),
        f"{side}: roundness above 0.8": share(worst > 0.8),
    }


def census(bench: Bench, region: ListedRegion = AGULHAS) -> Figures:
    """From the file to closed curves, both sides warm and on two threads.

    Ours is float32 and also gives sets, their later shapes and backdrops. NumbaCS is float64, and
    gives curves at the first time; the compilation that it needs for each file is not counted.
    """
    bounds = np.array(region.bounds, float)
    given = {"path": str(bench.data(region.file)), "days": DAYS, "threads": 2}

    def peer(setting: dict[str, float]) -> tuple[float, list[np.ndarray]]:
        took, rows = bench.peer("lavd", bounds, **given, **setting)
        return took, [rows[rows[:, 0] == k, 1:] for k in np.unique(rows[:, 0])]

    sets = Snapshot(region.find(bench))
    (first, curves), (coarse, coarse_curves) = peer(PEER), peer(COARSE_PEER)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        _two_processes(pool, bench, region)
        ours, theirs, alone, pair, double = alternating(
            7,
            lambda: our_seconds(bench, region),
            lambda: peer(PEER)[0],
            lambda: our_seconds(bench, region, threads=1),
            lambda: _two_processes(pool, bench, region),
            lambda: our_seconds(bench, region, precision="float64"),
        )
    return {
        "cohsets: s": ours,
        "cohsets on one thread: s": alone,
        "cohsets: gain from the second thread": alone / ours,
        "cohsets: gain from a second process, the most possible": 2 * alone / pair,
        "cohsets in float64: s": double,
        "cohsets: listed eddies in a set": share(sets.holds(region.eddies(bench))),
        **_judged(bench, region, "cohsets' cores", list(sets.curves("core").values())),
        "NumbaCS: s": theirs,
        "NumbaCS: first call with compilation, s": first,
        **_judged(bench, region, "NumbaCS", curves),
        "NumbaCS at 0.06°: s": coarse,
        **_judged(bench, region, "NumbaCS at 0.06°", coarse_curves),
        "ratio in float64, as NumbaCS is": theirs / double,
        "ratio": theirs / ours,
    }


def _quality(bench: Bench, region: ListedRegion) -> Figures:
    listed, sets = region.eddies(bench), Snapshot(region.find(bench))
    cores = sets.curves("core")
    worst = roundness(bench.data(region.file), list(cores.values()), DAYS)
    areas = pd.Series({sets.table.set[row]: area(core) for row, core in cores.items()})
    matched, listed_area = sets.holding(listed).set, np.pi * (listed.radius**2).sum()
    fine, coarse = (Snapshot(region.find(bench, box_size=size)) for size in BOX_SIZES)
    bounds = tuple(np.add(region.bounds, SHIFT).tolist())
    moved = Snapshot(region.find(bench, region=bounds))
    return {
        "listed eddies in a set": share(matched.notna()),
        "sets": len(sets.table),
        f"sets of {region.least_radius} km and more (at most {2 * len(listed)})": int(
            (sets.table.radius >= region.least_radius).sum()
        ),
        "cores of roundness above 0.75": share(worst > 0.75),
        "cores of roundness above 0.8": share(worst > 0.8),
        "listed eddies' core area over listed": float(
            areas[areas.index.isin(matched)].sum() / listed_area
        ),
        "all core area over listed": float(areas.sum() / listed_area),
        "radius kept, boxes of {}° and {}°".format(*BOX_SIZES): share(keep_radius(fine, coarse)),
        "radius kept, region moved": share(keep_radius(sets, moved, region.bounds, bounds)),
    }


def census_quality(bench: Bench) -> Figures:
    """Both listed regions, with default options."""
    return {
        f"{region.name}: {label}": value
        for region in (AGULHAS, PACIFIC)
        for label, value in _quality(bench, region).items()
    }
