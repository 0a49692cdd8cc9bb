"""How good the sets are, beside how long they take."""

import itertools
import time

import numpy as np
from common import DAY, REGION, Bench, Figures, seconds
from drifters import bickley_paths, bickley_tracks
from scipy.spatial import KDTree

import cohsets as cs

PARTICLES = 3000
BANDWIDTHS = (0.5, 0.7, 1.0)
CLUSTERS = (8, 9)
_VORTEX = 0.12  # most of the domain that one covers; the seas beside the jet have 0.3 each


def against_deeptime(bench: Bench) -> Figures:
    """The Bickley jet's vortices, from the very same pairs of positions at days 0 and 40.

    Each side labels the tracks, and fresh points take the label of the nearest track. Kernel CCA
    labels everything, so its vortices are its best six clusters that are small and do not go all
    round. It is run with several settings, and scored by the one that retains most in all.
    """
    flow, ends = cs.systems.bickley_jet(), np.array([0.0, 40.0])
    pairs, fresh = bickley_paths(PARTICLES, ends), bickley_paths(100_000, ends, seed=1)
    seamless, angle = flow.domain.embed, np.exp(2j * np.pi * fresh[0, :, 0] / flow.bounds[0][1])
    nearest = [KDTree(seamless(pairs[k])).query(seamless(fresh[k]))[1] for k in (0, 1)]

    def scored(labels: np.ndarray) -> tuple[float, Figures]:
        before, after = (labels[tracks] for tracks in nearest)
        own = {n: before == n for n in np.unique(before) if n}
        retained = {
            n: (after[inside] == n).mean()
            for n, inside in own.items()
            if abs(angle[inside].mean()) > 0.8 and inside.mean() < _VORTEX
        }
        best = sorted(retained, key=retained.get)[-6:]
        return sum(retained[n] for n in best), {
            "vortices": len(best),
            "their share of the domain": float(np.isin(before, best).mean()),
            "mean share retained": float(np.mean([retained[n] for n in best])),
        }

    cs.find(bickley_tracks(ends, pairs[:, :800]), duration=40)
    began = time.perf_counter()
    data = cs.find(bickley_tracks(ends, pairs), duration=40).to_xarray()
    took, labels = time.perf_counter() - began, np.zeros(PARTICLES, int)
    labels[data.member_track.values.astype(int)] = data.member_set
    ours = {"s": took} | scored(labels)[1]

    bench.peer("kernel_cca", seamless(pairs[:, :100]), bandwidth=0.7, clusters=9)
    trials = []
    for bandwidth, count in itertools.product(BANDWIDTHS, CLUSTERS):
        took, clusters = bench.peer(
            "kernel_cca", seamless(pairs), bandwidth=bandwidth, clusters=count
        )
        merit, figures = scored(clusters + 1)
        trials.append(
            (merit, {"s": took, "bandwidth, clusters": f"{bandwidth}, {count}"} | figures)
        )
    sides = {"cohsets": ours, "deeptime": max(trials, key=lambda trial: trial[0])[1]}
    return {f"{side}: {name}": value for side in sides for name, value in sides[side].items()}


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
