"""A program written against the first release, taking the method one stage at a time.

Nothing here may be changed to suit a later release, unless it asserts a wrong result.
"""

import numpy as np
import pytest
from pytest import approx

import cohsets as cs
from cohsets import drivers, systems

pytestmark = pytest.mark.filterwarnings("ignore::cohsets.CohsetsWarning")


def test_drivers():
    assert drivers.explicit("abc", start=5)(6) == drivers.periodic("ab")(7) == "b"
    assert drivers.random([3, 4], probabilities=[0, 1], seed=2)(9) == 4
    walk = drivers.subshift([[0, 1], [1, 0]], seed=1)
    assert walk(3) + walk(4) == 3
    assert drivers.subshift(np.ones((4, 4)), sequence=drivers.binary_digits())(-26) == 1
    assert drivers.ode(lambda t, z: -z, [1], start=1, tolerance=1e-9)(2) == approx([np.exp(-1)])
    assert drivers.lorenz(state=(1, 2, 3), start=-1, time_scale=2)(-1) == approx([1, 2, 3])
    with pytest.raises(cs.CohsetsError) as refusal:
        drivers.explicit([1])(5)
    assert isinstance(refusal.value, ValueError) and issubclass(cs.CohsetsWarning, UserWarning)


SYSTEMS = [
    ("abc_flow", {"a": 1, "b": 0.5, "c": 0.2}, [1.108708, 1.413531, 1.027859]),
    ("aperiodic_maps", {"driver": drivers.periodic([1]), "leaks": [0.05] * 4}, [0.25]),
    ("bickley_jet", {}, [4.564634, -1.868213]),
    ("cylinder_flow", {"printed": False, "epsilon": 0.5, "start": -1}, [0.676696, 1.038919]),
    ("double_gyre", {"amplitude": 0.1, "sway": 0.2, "period": 2}, [0.296396, 0.589429]),
    ("lorenz_wave", {"start": -1}, [1.089718, 0.903878]),
    ("periodic_maps", {}, [0.733333]),
    ("rotating_double_gyre", {}, [0.622701, 0.300641]),
    ("single_map", {}, [0.4]),
    ("standard_map", {"kick": 2}, [1.29104, 0.99104]),
    ("travelling_wave", {}, [0.567544, 0.969678]),
]


@pytest.mark.parametrize(("name", "arguments", "end"), SYSTEMS, ids=[s[0] for s in SYSTEMS])
def test_systems(name, arguments, end):
    system = getattr(systems, name)(**arguments)
    assert isinstance(system, cs.Flow | cs.Map) and isinstance(system, cs.Dynamics)
    path = system.advect([[0.3, 0.4, 0.5][: len(end)]], (0, 1), time_step=0.1, precision="float64")
    assert path[1, 0] == approx(end, abs=1e-5)


def test_grids():
    grid = cs.Grid([(0, 4), (0, 1)], (4, 2), periodic=(True, False), mask=lambda x, y: x < 3)
    assert (grid.ndim, grid.shape, grid.size, grid.bounds) == (2, (4, 2), 6, ((0, 4), (0, 1)))
    assert (grid.box_size.tolist(), grid.axes[1].tolist()) == ([1, 0.5], [0.25, 0.75])
    assert (grid.centres[3].tolist(), grid.measure.sum()) == ([1.5, 0.75], 3)
    assert grid.locate([[5.5, 0.7], [3.5, 0.7]]).tolist() == [3, -1]
    assert grid.to_array(np.arange(6), fill=-1).tolist() == [[0, 1], [2, 3], [4, 5], [-1, -1]]
    earth = cs.Grid([(0, 360), (-90, 90)], (12, 6), spherical=True)
    assert earth.measure.sum() == approx(5.1e8, rel=0.01)


def test_ulam_matrices_and_stretching():
    flow = cs.Flow(lambda t, x, y: (1, 0), [(0, 4), (0, 1)], periodic=(False, True), name="east")
    assert (flow.bounds[0], flow.periodic, flow.time_range[1]) == ((0, 4), (False, True), np.inf)
    grid, seeded = flow.grid((4, 1), mask=None), np.array([True, False, False, True])
    options = {"points_per_box": 4, "points": "random", "seed": 1, "precision": "float64"}
    made = cs.ulam(flow, grid, (0, 1, 2), seeded=seeded, time_step=0.5, **options)
    assert isinstance(made, cs.Ulam) and (made.time_step, made.precision) == (0.5, "float64")
    assert (made.matrices[0][1, 0], made.matrix[2, 0], made.matrix.sum()) == (1, 1, 1)
    assert (made.times.tolist(), made.seeded.tolist()) == ([0, 1, 2], seeded.tolist())
    assert (made.lost_edge.tolist(), made.lost_land.tolist()) == ([0.5, 0.5], [0, 0])
    saddle = cs.Flow(lambda t, x, y: (0.5 * x, -0.5 * y), [(-1, 1)] * 2)
    assert cs.ftle(saddle, saddle.grid((5, 5)), (0, 1), time_step=0.1)[2, 2] == approx(0.5)


def test_functions_and_sets_of_the_papers_map():
    maps = systems.single_map()
    grid, second = maps.grid(6), (1 + np.sqrt(2)) / 3
    matrix = cs.ulam(maps, grid, (0, 1), points_per_box=12).matrix
    slow = cs.modes(matrix, count=2, grid=grid, weighted=True, diffusion=0, tolerance=1e-9)
    assert isinstance(slow, cs.Modes) and slow.initial.shape == slow.final.shape == (6, 2)
    assert slow.values == approx(np.linalg.svd(matrix.toarray())[1][:2])
    assert cs.seba(slow.initial, grid=grid).max(axis=0) == approx([1, 1])

    eigen = cs.eigenfunctions(matrix, count=2, grid=grid, order="modulus")
    assert isinstance(eigen, cs.Eigenfunctions) and eigen.values == approx([1, second])
    options = {"sign": 1, "connected": False, "measure": (0.4, 0.5), "match": "measure"}
    family = cs.coherent_family(eigen.functions[:, :, 1], matrix, grid, **options)
    assert isinstance(family, cs.CoherentFamily) and family.coherence == approx([8 / 9])
    assert (family.measure, family.sign, family.sets[0].sum()) == (approx(0.5), 1, 3)
    assert family.thresholds[0] in family.curve_threshold
    assert family.curve_coherence[np.isclose(family.curve_measure, 0.5)] == approx([8 / 9])

    half = cs.coherence(maps, grid, range(3), lambda k, x: x < 0.5, horizon=1, points_per_box=12)
    assert isinstance(half, cs.Coherence) and half.is_coherent(0.8, measure_tolerance=0.1)
    assert [*half.steps, half.least, half.pairs[0, 1]] == approx([8 / 9] * 4)
    assert (half.times[2], half.measures[2], half.pieces[2]) == (2, approx(0.5), 1)

    options = {"window": 20, "lead": 10, "count": 2, "weighted": False, "points_per_box": 12}
    found = cs.oseledets(maps, grid, range(2), **options)
    assert isinstance(found, cs.Oseledets) and (len(found.times), len(found.matrices)) == (2, 1)
    assert np.abs(found.functions[0]) == approx(np.abs(eigen.functions[0]), abs=0.01)
    assert np.exp(found.exponents[0, 1]) == approx(second, abs=0.01)
    assert found.equivariance_errors.max() < 0.01
    cocycle = cs.Cocycle.from_dynamics(maps, grid, interval=1, weighted=True, points_per_box=12)
    assert abs(cocycle.matrix(3) - matrix).max() < 1e-12


def test_cocycles():
    cocycle = cs.Cocycle([np.diag([2, 0.5, 0.5])] * 60, start=-20, measure=None)
    spectrum = cocycle.spectrum(start=0, window=30, count=3, resolution=0.1)
    assert isinstance(spectrum, cs.Spectrum) and spectrum.multiplicities.tolist() == [1, 2]
    assert [*spectrum.exponents, spectrum.gaps[0]] == approx(np.log([2, 0.5, 4]), abs=0.1)
    assert spectrum.widths.max() < 0.1
    options = {"time": 1, "window": 20, "lead": 10, "resolution": 0.1}
    assert np.abs(cocycle.subspace(1, **options)[:, 0]) == approx([1, 0, 0], abs=1e-5)
    assert cocycle.equivariance_error(1, **options) < 1e-5


def test_dynamics_from_arrays():
    t, axis = np.arange(4.0), np.arange(8.0)
    u = np.full((4, 8, 8), 2.0)
    flow = cs.gridded_flow(t, (axis, axis), (u, 0 * u), periodic=(True, False), spherical=False)
    assert flow.advect([[7, 3]], flow.time_range)[1, 0] == approx([5, 3])
    x = (axis[:, None] + 0.5 + t) % 8
    ids, times = np.indices(x.shape).reshape(2, -1)
    options = {"bounds": [(0, 8)], "periodic": True, "spherical": False}
    tracks = cs.trajectories(times, [x.ravel()], ids=ids, **options)
    assert cs.ulam(tracks, tracks.grid(8), (0, 3)).matrix[3, 0] == 1
