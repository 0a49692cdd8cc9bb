"""A mesh keeps its own resolution where it is fine, and fluid may leave that part."""

import pickle

import numpy as np
import pytest
import xarray as xr
from flows import swirl
from mesh_layouts import SPIN, globe
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import cohsets as cs
from cohsets._dynamics.unstructured import mesh as meshes
from cohsets._dynamics.unstructured import windows
from cohsets._geometry.domain import unit_vectors

TIMES = np.linspace(0, 4, 5)
PATCH = ((-3, 3), (-3, 3))


def vortex_in_a_stream(t, x, y):
    """A vortex of radius 1 at the origin, with a fast stream along x that starts at y = 5."""
    u, v = swirl(x, y, 1.0, 2.0)
    return u + 20 * np.maximum(y - 5, 0) ** 2 / (25 + y**2) * 4, v


@pytest.fixture(scope="module")
def flow():
    """Cells grow from 0.15 at the origin to 60 at the rim."""
    radii = np.sinh(np.arange(0.06, 6.8, 0.06)) * 2.5
    rings = [
        r * np.exp(2j * np.pi * (np.arange(n) + k / 2) / n)
        for k, r in enumerate(radii)
        for n in [round(2 * np.pi * r / np.hypot(r, 2.5) / 0.06)]
    ]
    z = np.concatenate([[0], *rings])
    u, v = (np.tile(c, (len(TIMES), 1)) for c in vortex_in_a_stream(0, z.real, z.imag))
    mesh = {"face_node_connectivity": "faces", "node_coordinates": "x y"}
    variables = {
        "mesh": ((), 0, mesh),
        "faces": (("face", "three"), Delaunay(np.c_[z.real, z.imag]).simplices),
        "x": ("node", z.real),
        "y": ("node", z.imag),
        "u": (("time", "node"), u),
        "v": (("time", "node"), v),
    }
    return cs.read(xr.Dataset(variables, {"time": TIMES}))


def exact(points):
    return cs.Flow(vortex_in_a_stream, [(-1000, 1000)] * 2).advect(points, TIMES, time_step=0.01)


def test_resolution_is_local(flow):
    assert flow.spacing.min() > 2
    assert flow.resolution(PATCH) == pytest.approx(0.16, rel=0.2)
    assert flow.resolution(((600, 700), (0, 100))) > 30
    assert flow.resolution(((5000, 6000), (0, 1))) == np.inf
    assert flow.around(PATCH, TIMES).spacing.max() <= flow.resolution(PATCH)


def test_a_vortex_smaller_than_a_cell_of_the_whole_grid_turns(flow):
    points = np.array([[0.5, 0], [-0.3, 1.0], [1.5, 1.0]])
    assert np.abs(flow.advect(points, TIMES, time_step=0.05) - exact(points)).max() < 0.01


def test_fluid_that_leaves_the_fine_grid_is_carried_on(flow):
    points = np.array([[0.5, 0], [0, 6], [0, 8], [0, 12], [0, 300], [1000, 300]])
    part = flow.around(PATCH, TIMES)
    paths, expected = part.advect(points, TIMES, time_step=0.05), exact(points)
    assert paths[-1, 3, 0] > 4 * part.field.axes[0][-1]
    np.testing.assert_allclose(paths[:, :5], expected[:, :5], rtol=0.02, atol=0.01)
    assert np.isnan(paths[-1, 5]).all()
    assert part.defined(np.array([[0, 300.0], [1100, 1100]]), 0).tolist() == [True, False]


def test_parts_are_shared_and_pickle(flow):
    part = flow.around(PATCH, TIMES)
    assert flow.around(((-2.9, 3.1), (-3, 3)), TIMES) is part
    first, second = (pickle.loads(pickle.dumps(part)) for _ in range(2))
    assert first is second
    assert first.fingerprint(TIMES, 0.1) == part.fingerprint(TIMES, 0.1)
    assert part.fingerprint(TIMES, 0.1) != flow.fingerprint(TIMES, 0.1)


@pytest.mark.parametrize("start", [(179, 10), (30, 88), (-100, -70)])
def test_windows_across_the_seam_and_at_the_poles(start, monkeypatch):
    monkeypatch.setattr(meshes, "_MOST_NODES", 200)
    monkeypatch.setattr(windows, "_MARGIN", 4)
    times = np.linspace(0, 4e5, 5)
    flow = cs.read(globe(times))
    assert flow.around([(x, x) for x in start], flow.field.times).spacing[1] < flow.spacing[1] / 2
    turns = Rotation.from_rotvec(np.outer(times, SPIN) / 6371e3)
    found = unit_vectors(*flow.advect([start], flow.field.times, time_step=1e4)[:, 0].T).T
    np.testing.assert_allclose(found, turns.apply(unit_vectors(*start)), atol=2e-3)
