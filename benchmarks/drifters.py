"""Sets from sparse tracks: how often the known ones are found, and how the work grows."""

import sys
import time

import numpy as np
from common import DAY, HERE, REGION, Bench, Figures, process

import cohsets as cs

RINGS = np.array([(2.92, -32.08), (-2.47, -30.92), (-0.89, -29.28)])
RADII_KM = np.array([92, 84, 84])
KM_PER_DEGREE = np.array([96, 111])
DRAWS = {"at random": 20, "on a lattice": 10, "staggered": 10, "in fours": 10}
COUNTS = (10_000, 30_000, 100_000)


def released(flow: cs.Dynamics, way: str, rng: np.random.Generator) -> cs.Dynamics:
    """500 tracks through the Agulhas region for 90 days, less 30% of their daily fixes."""
    days, shares = np.arange(91), rng.random((500, 2))
    if way == "on a lattice":
        shares = (np.indices((25, 20)).reshape(2, -1).T + rng.random(2)) / (25, 20)
    start = REGION[::2] + shares * np.subtract(REGION[1::2], REGION[::2])
    if way == "in fours":
        start = start[:125].repeat(4, axis=0) + rng.normal(0, 15, (500, 2)) / KM_PER_DEGREE
    paths = flow.advect(start, flow.time_range[0] + DAY * days)
    paths[rng.random(paths.shape[:2]) < 0.3] = np.nan
    if way == "staggered":  # half start in the first month, and half end in the last
        first, last = rng.uniform(-30, 30, 500), rng.uniform(60, 120, 500)
        paths[(days[:, None] < first) | (days[:, None] > last)] = np.nan
    return cs.trajectories(DAY * days, paths.T, spherical=True)


def rings(bench: Bench) -> Figures:
    """A draw counts if it has at most eight sets, and each large ring has one with its centre
    within 60 km of its own, and 0.6 to 1.5 times its radius."""
    flow, figures = cs.read(bench.agulhas), {}
    for number, (way, draws) in enumerate(DRAWS.items()):
        counts, errors, sizes = [], np.full((draws, 3), np.inf), np.zeros((draws, 3))
        for draw in range(draws):
            tracks = released(flow, way, np.random.default_rng([draw, number, 1]))
            rows = cs.find(tracks, start=0, duration=90 * DAY, step=90 * DAY).to_dataframe()
            counts.append(rows.set.nunique())
            rows = rows[rows.time == rows.time.min()].dropna(subset="lon")
            if len(rows):
                offsets = (rows[["lon", "lat"]].to_numpy() - RINGS[:, None]) * KM_PER_DEGREE
                apart = np.linalg.norm(offsets, axis=2)
                errors[draw] = apart.min(axis=1)
                sizes[draw] = rows.radius.to_numpy()[apart.argmin(axis=1)] / RADII_KM
        found = (errors < 60) & (sizes > 0.6) & (sizes < 1.5)
        good = found.all(axis=1) & (np.array(counts) <= 8)
        figures |= {
            f"{way}: good draws": f"{good.sum()} of {draws}",
            f"{way}: rings found": f"{found.sum()} of {found.size}",
            f"{way}: median error of a centre, km": float(np.median(errors)),
            f"{way}: median radius over the ring's": float(np.median(sizes)),
            f"{way}: sets, least and most": f"{min(counts)}, {max(counts)}",
        }
    return figures


def many_tracks(bench: Bench) -> Figures:
    """A whole `find` on the Bickley jet at 100 times: as it chooses, which is by boxes from 10,000
    tracks, and by the dynamic Laplacian."""
    return _growth("auto", COUNTS) | _growth("laplacian", COUNTS)


def large_operator(bench: Bench) -> Figures:
    """`laplacian` at all 100 times, with 12 modes."""
    return _growth("operator", (25_000, 100_000))


def _growth(work: str, counts: tuple[int, ...]) -> Figures:
    """Processor time is that of the call; memory is the peak of the whole process."""
    figures, seconds = {}, []
    for count in counts:
        run = process([sys.executable, HERE / "drifters.py", work, count])
        seconds.append(float(run.said("Processor")))
        figures[f"{work}, {count:,} tracks"] = (
            f"{seconds[-1]:.0f} processor s, {run.megabytes:,.0f} MB, {run.said('Found')}"
        )
    power = np.polyfit(np.log(counts), np.log(seconds), 1)[0]
    return figures | {f"{work}: time grows as tracks to the power": float(power)}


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
    began = time.process_time()
    if sys.argv[1] == "operator":
        values = cs.laplacian_modes(cs.laplacian(given, instants), 12).values
        print(f"Found: ninth eigenvalue over eighth {values[8] / values[7]:.2f}")
    else:
        print(f"Found: {len(cs.find(given, duration=40, method=sys.argv[1]))} sets")
    print(f"Processor: {time.process_time() - began}")
