"""How good the sets are, beside how long they take."""

import time

import numpy as np
from common import DAY, REGION, Bench, Figures, seconds
from scipy.spatial import KDTree

import cohsets as cs

PARTICLES = 3000


def against_deeptime(bench: Bench) -> Figures:
    """The Bickley jet's vortices. Fresh points take the label of the nearest box or particle."""
    flow, rng = cs.systems.bickley_jet(), np.random.default_rng(0)
    low, high = np.transpose(flow.bounds)

    def paths(count: int) -> np.ndarray:
        return flow.advect(rng.uniform(low, high, (count, 2)), (0, 40), time_step=0.05)

    def seamless(points: np.ndarray) -> np.ndarray:
        return flow._domain.embed(points)

    fresh = paths(100_000)

    def scored(name: str, places: np.ndarray, labels: np.ndarray, took: float) -> Figures:
        before, after = (
            labels[k][KDTree(seamless(places[k])).query(seamless(fresh[k]))[1]] for k in (0, 1)
        )
        # Kernel CCA labels everything; its vortices are the clusters that do not go all round.
        angle = np.exp(2j * np.pi * fresh[0, :, 0] / high[0])
        vortices = [n for n in np.unique(before) if n and abs(angle[before == n].mean()) > 0.8]
        retained = [(after[before == n] == n).mean() for n in vortices]
        return {
            f"{name}: s": took,
            f"{name}: vortices": len(vortices),
            f"{name}: their share of the domain": float(np.isin(before, vortices).mean()),
            f"{name}: mean share retained": float(np.mean(retained)),
        }

    options = {"duration": 40, "step": 40, "boxes": (200, 60)}
    cs.find(flow, **options, points_per_box=16)
    began = time.perf_counter()
    label = cs.find(flow, **options).to_xarray().label
    took = time.perf_counter() - began
    cells = np.stack(np.meshgrid(label.x, label.y), axis=-1).reshape(-1, 2)
    ours = scored("cohsets", np.array([cells, cells]), label.values.reshape(2, -1), took)

    pairs = paths(PARTICLES)
    bench.peer("kernel_cca", seamless(pairs[:, :100]), bandwidth=0.7, clusters=9)
    took, clusters = bench.peer("kernel_cca", seamless(pairs), bandwidth=0.7, clusters=9)
    return ours | scored("deeptime", pairs, np.array([clusters + 1] * 2), took)


def short_step_products(bench: Bench) -> Figures:
    """A 30-day window as one flow map, and as the product of six 5-day matrices.

    Rolling windows could share the short matrices, but each factor smears mass over its boxes.
    """
    flow = cs.read(bench.agulhas)
    times = flow.time_range[0] + 5 * DAY * np.arange(7)
    result = cs.find(flow, duration="30d", region=REGION, box_size=0.1).to_xarray()
    grid = flow.grid((410, 260))
    lon, lat = grid.centres.T
    label = result.label.reindex(
        lon=grid.axes[0], lat=grid.axes[1], method="nearest", tolerance=0.01
    )
    first, last = (label.values[k].T.ravel() for k in (0, -1))

    def around(margin: float) -> np.ndarray:
        west, east, south, north = np.add(REGION, margin * np.array([-1, 1, -1, 1]))
        return (lon > west) & (lon < east) & (lat > south) & (lat < north)

    def matrix(start: int, end: int, margin: float) -> object:
        ends = times[[start, end]]
        return cs.ulam(flow, grid, ends, seeded=around(margin), time_step=0.75 * DAY).matrix

    def coherence(factors: list[object]) -> float:
        shares = []
        for number in range(1, 5):
            mass = start = grid.measure * (first == number)
            for factor in factors:
                mass = factor @ mass
            shares.append(mass[last == number].sum() / start.sum())
        return float(np.mean(shares))

    return {
        "one flow map: s of advection per window": seconds(lambda: matrix(0, 6, 0)),
        "one flow map: coherence of the four best sets": coherence([matrix(0, 6, 0)]),
        "product: s of advection per window": seconds(lambda: matrix(0, 1, 2)),
        "product: coherence of the same sets": coherence([matrix(k, k + 1, 2) for k in range(6)]),
    }
