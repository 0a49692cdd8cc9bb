"""Sets from sparse tracks: how often the known ones are found, and how the work grows."""

import sys

import numpy as np
import shapely
from common import DAY, HERE, REGION, Bench, Figures, process

import cohsets as cs

RINGS = np.array([(2.92, -32.08), (-2.47, -30.92), (-0.89, -29.28)])
KM_PER_DEGREE = np.array([96, 111])


def rings(bench: Bench, draws: int = 20) -> Figures:
    """500 tracks through the Agulhas region for 90 days, less 30% of their daily fixes."""
    flow, days = cs.read(bench.agulhas), DAY * np.arange(91)
    counts, held, errors = [], [], []
    for draw in range(draws):
        rng = np.random.default_rng(100 + draw)
        paths = flow.advect(
            rng.uniform(REGION[::2], REGION[1::2], (500, 2)), flow.time_range[0] + days
        )
        paths[rng.random(paths.shape[:2]) < 0.3] = np.nan
        tracks = cs.trajectories(days, paths.T, spherical=True)
        data = cs.find(tracks, start=0, duration=90 * DAY, step=90 * DAY).to_xarray()
        first = (data.row_time == 0).values
        vertices = np.split(
            np.c_[data.outline_lon, data.outline_lat], np.cumsum(data.outline_count.values)
        )
        outlines = [
            shapely.Polygon(v)
            for v, row in zip(vertices, data.outline_owner.values, strict=False)
            if first[row]
        ]
        apart = (np.c_[data.row_lon, data.row_lat][first] - RINGS[:, None]) * KM_PER_DEGREE
        counts.append(int(first.sum()))
        held.append(all(shapely.contains_xy(outlines, *ring).any() for ring in RINGS))
        errors.append(np.linalg.norm(apart, axis=2).min(axis=1, initial=np.inf))
    few = np.array(counts) <= 8
    return {
        "draws": draws,
        "at most eight sets, and each ring inside one": int((few & held).sum()),
        "... and within 60 km of its centre": int((few & (np.max(errors, axis=1) < 60)).sum()),
        "median error of a centre: km": float(np.median(errors)),
        "sets: least, most": f"{min(counts)}, {max(counts)}",
    }


def many_tracks(bench: Bench) -> Figures:
    """The Bickley jet at 100 times: the operator from all of them with 12 modes, and `find`, which
    by itself turns to boxes from 10,000 tracks."""
    figures = {}
    for work, counts in (("operator", (25_000, 100_000)), ("find", (2500, 10_000))):
        runs = [process([sys.executable, HERE / "drifters.py", work, count]) for count in counts]
        for count, run in zip(counts, runs, strict=True):
            figures[f"{work}, {count:,} tracks: s"] = run.seconds
            figures[f"{work}, {count:,} tracks: MB"] = run.megabytes
        growth = np.log(runs[-1].seconds / runs[0].seconds) / np.log(counts[-1] / counts[0])
        figures[f"{work}: time grows as tracks to the power"] = float(growth)
    return figures | {"find: sets from the most tracks": runs[-1].output.split()[-1]}


def bickley_paths(count: int, times: np.ndarray, seed: int = 0) -> np.ndarray:
    """Shape (times, count, 2)."""
    flow = cs.systems.bickley_jet()
    start = np.random.default_rng(seed).uniform(*np.transpose(flow.bounds), (count, 2))
    return flow.advect(start, times, time_step=0.05)


def bickley_tracks(times: np.ndarray, paths: np.ndarray) -> cs.Dynamics:
    flow = cs.systems.bickley_jet()
    return cs.trajectories(times, paths.T, bounds=flow.bounds, periodic=flow.periodic)


if __name__ == "__main__":
    instants = np.linspace(0, 40, 100)
    given = bickley_tracks(instants, bickley_paths(int(sys.argv[2]), instants))
    if sys.argv[1] == "find":
        print(len(cs.find(given, duration=40, method="laplacian")))
    else:
        print(cs.laplacian_modes(cs.laplacian(given, instants), 12).values.round(2))
