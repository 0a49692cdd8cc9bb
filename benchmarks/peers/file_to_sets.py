"""Agulhas rings by NumbaCS and SciPy: advect, count, diffuse, decompose, SEBA, threshold, check.

It does not compute a backdrop or draw anything, as `cohsets find` does.
"""

import sys

import numpy as np
from ocean import ocean
from scipy import sparse
from scipy.sparse.linalg import svds

path, method, tolerance = sys.argv[1], sys.argv[2], float(sys.argv[3])
SIDE, CORNER, SHAPE, COUNT = 0.1, np.array([-12, -45]), (410, 260), 20

ix, iy = np.indices(SHAPE).reshape(2, -1)
seeds = np.flatnonzero((ix >= 80) & (ix < 180) & (iy >= 110) & (iy < 170))
inner = np.flatnonzero((ix > 80) & (ix < 179) & (iy > 110) & (iy < 169))


def ulam(offsets: np.ndarray) -> sparse.csr_array:
    start = CORNER + SIDE * (np.c_[ix, iy][seeds, None] + offsets).reshape(-1, 2)
    cells = ((ocean(start, path, 90, method, tolerance) - CORNER) / SIDE).astype(int)
    rows, count = np.ravel_multi_index(tuple(cells.T), SHAPE, mode="clip"), offsets.shape[-2]
    entries = np.full(len(rows), 1 / count), (rows, np.repeat(seeds, count))
    return sparse.csr_array(entries, (len(ix),) * 2)


matrix = ulam((np.indices((10, 10)).reshape(2, -1).T + 0.5) / 10)
fresh = ulam(np.random.default_rng(0).random((len(seeds), 25, 2)))
lines = [sparse.diags_array([0.125, 0.75, 0.125], offsets=[-1, 0, 1], shape=(n, n)) for n in SHAPE]
blur = sparse.kron(*lines, format="csr")
mass = np.zeros(len(ix))
mass[seeds] = np.cos(np.radians(CORNER[1] + SIDE * (iy[seeds] + 0.5)))
diffused = blur @ matrix @ blur
image, plain_image = diffused @ mass, matrix @ mass
reached = np.flatnonzero(image)
weighted = diffused[reached][:, inner] * np.sqrt(mass[inner]) / np.sqrt(image[reached])[:, None]
basis = svds(weighted.tocsr(), COUNT, tol=0.03, random_state=0)[2].T

rotation = np.eye(COUNT)
for _ in range(200):
    features = basis @ rotation.T
    features = np.sign(features) * np.maximum(np.abs(features) - 0.99 / np.sqrt(len(basis)), 0)
    features /= np.linalg.norm(features, axis=0)
    left, _, right = np.linalg.svd(features.T @ basis)
    rotation = left @ right

entries = matrix.tocoo()
for feature in (features * np.sign(features.sum(axis=0))).T:
    before = np.zeros(len(ix))
    before[inner] = feature
    after = diffused @ (mass * before) / np.maximum(image, 1e-12)
    first, later = np.argsort(-before)[: (before > 0).sum()], np.argsort(-after)
    sizes = np.cumsum(mass[first])
    level_before, level_after = np.full((2, len(ix)), len(first))
    level_before[first] = np.arange(len(first))
    level_after[later] = np.searchsorted(sizes, np.cumsum(plain_image[later]))
    level = np.maximum(level_before[entries.col], level_after[entries.row])
    kept = np.bincount(level, entries.data * mass[entries.col], len(first) + 1)[:-1]
    coherence = np.cumsum(kept) / sizes
    inside = level_before <= coherence.argmax()
    retained = (fresh @ (mass * inside))[level_after <= coherence.argmax()].sum() / (mass @ inside)
    print(CORNER + SIDE * (np.c_[ix, iy][inside].mean(axis=0) + 0.5), coherence.max(), retained)
