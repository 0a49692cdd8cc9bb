import dataclasses
import weakref

import numpy as np
import pytest
from flows import DAY, METRES_PER_DEGREE
from layouts import LAYOUTS
from scipy.spatial.transform import Rotation

import cohsets as cs
from cohsets._dynamics.gridded import GriddedFlow
from cohsets._geometry.domain import unit_vectors


def sampled(function, times, axes, **options):
    t, *reverse = np.meshgrid(times, *axes[::-1], indexing="ij")
    velocity = [np.broadcast_to(c, t.shape).copy() for c in function(t, *reverse[::-1])]
    return cs.gridded_flow(times, axes, velocity, **options)


def cells(t, x, y):
    return np.sin(x + 0.4 * t) * np.cos(y) + 0.3, -np.cos(x + 0.4 * t) * np.sin(y) + 0.1


def ring(count):
    return np.linspace(0, 2 * np.pi, count, endpoint=False)


def random_points(ndim, count=200):
    return np.random.default_rng(0).uniform(0, 2 * np.pi, (count, ndim))


def apart(a, b):
    return np.abs(np.angle(np.exp(1j * (a - b)))).max()


def test_interpolation_is_of_fourth_order_in_space_and_time():
    exact = cs.Flow(cells, [(0, 2 * np.pi)] * 2, periodic=True)
    arguments = random_points(2), (0.3, 3.7)
    errors = []
    for n in (16, 32):
        flow = sampled(cells, np.linspace(0, 4, n // 2 + 1), [ring(n), ring(n + 4)], periodic=True)
        errors.append(apart(*(f.advect(*arguments, time_step=0.02) for f in (flow, exact))))
    assert errors[1] < 1e-4
    assert errors[0] / errors[1] > 11


@pytest.mark.parametrize(
    "function",
    [
        lambda t, x: (1 + 0.5 * np.sin(x - 0.3 * t),),
        lambda t, x, y, z: (np.sin(z) + np.cos(y), 0.7 * np.sin(x) + 0.1 * t, np.sin(y) - 0.2),
    ],
)
def test_one_and_three_dimensions_at_uneven_times(function):
    ndim = function.__code__.co_argcount - 1
    axes = [ring(24 + 2 * k) for k in range(ndim)]
    flow = sampled(function, [0, 0.4, 1, 1.5, 2.2, 3], axes, periodic=True)
    exact = cs.Flow(function, [(0, 2 * np.pi)] * ndim, periodic=True)
    assert (
        apart(*(f.advect(random_points(ndim), (0, 3), time_step=0.05) for f in (flow, exact)))
        < 2e-3
    )


def test_few_scattered_points_move_as_they_do_among_many():
    flow = sampled(cells, np.arange(8.0), [ring(80), ring(90)], periodic=True)
    points = random_points(2, 8000)
    many, few = (flow.advect(p, (0, 5), time_step=0.1) for p in (points, points[:9]))
    assert few == pytest.approx(many[:, :9], abs=1e-10)


def rigid(spin):
    def velocity(t, lon, lat):
        motion = np.cross(spin, unit_vectors(lon, lat), axis=0) * 6371e3
        east, north = unit_vectors(lon + 90, 0 * lat), unit_vectors(lon, lat + 90)
        return (motion * east).sum(axis=0), (motion * north).sum(axis=0)

    return velocity


def test_a_degree_of_longitude_shrinks_with_latitude():
    axes = [np.arange(170, 200.0), np.arange(50, 70.0)]
    flow = sampled(lambda t, x, y: (1, 0), [0, DAY], axes, spherical=True)
    end = flow.advect([[-179, 60]], (0, DAY))[1, 0]
    assert end == pytest.approx([181 + 2 * DAY / METRES_PER_DEGREE, 60], abs=1e-4)


@pytest.mark.parametrize(
    "lat",
    [
        np.arange(-90, 91, 3.0),
        np.arange(-88.5, 90, 3),
        np.arange(-87, 88, 3.0),
        np.arange(0, 91, 3.0),
    ],
    ids=["pole rows", "half a cell short", "a cell short", "hemisphere"],
)
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_rigid_rotation_over_the_poles(lat, precision):
    spin = np.array([0.8, 0.6, 0]) / DAY

    flow = sampled(rigid(spin), [0, DAY], [np.arange(0, 360, 3.0), lat], spherical=True)
    meridian = np.degrees(np.arctan2(0.6, 0.8)) + 90
    start = np.array([[meridian, 70], [meridian + 2, 75], [10, 90], [200, 88], [meridian, 45]])
    end = flow.advect(start, (0, DAY), time_step=2000, precision=precision)[1]
    exact = Rotation.from_rotvec(spin * DAY).apply(unit_vectors(*start.T).T)
    assert np.abs(unit_vectors(*end.T).T - exact).max() < 1e-5  # 60 m


@pytest.mark.parametrize("layout", ["roms", "nemo", "pop"])
def test_rigid_rotation_on_a_rotated_staggered_grid(layout, tmp_path):
    spin = 0.5 * unit_vectors(14, 33) / DAY
    source, options = LAYOUTS[layout](tmp_path, rigid(spin), [0, 2 * DAY, 4 * DAY])
    flow, start = cs.read(source, **options), np.array([[15.5, 33.5], [13, 31.5], [14, 34]])
    end = flow.advect(start, flow.time_range)[1]
    exact = Rotation.from_rotvec(spin * 4 * DAY).apply(unit_vectors(*start.T).T)
    assert np.abs(unit_vectors(*end.T).T - exact).max() < 1e-5


def eastward(land):
    axes = [np.arange(21.0), np.arange(11.0)]
    return sampled(lambda t, x, y: (np.where(land(t, x, y), np.nan, 1), 0), np.arange(9.0), axes)


def test_land_and_edges_take_mass_and_are_told_apart():
    flow = eastward(lambda t, x, y: (x == 8) & (y < 5))
    grid = flow.grid((20, 10))
    x, y = grid.centres.T
    result = cs.ulam(flow, grid, (0, 1, 6), seeded=(x < 5) | (x > 15))
    assert result.lost_edge == pytest.approx([0.1, 0.5])
    assert result.lost_land == pytest.approx([0, 0.2])  # boxes from x = 1 to 5 reach x = 7
    assert result.matrix.sum(axis=0)[(x > 1) & (x < 5) & (y < 5)].max() == 0


def test_a_gap_that_moves_takes_only_what_is_there_at_the_time():
    flow = eastward(lambda t, x, y: (t == 4) & (abs(x - 10) < 2))
    end = flow.advect([[5.5, 5], [1.5, 5], [9.5, 5]], (0, 8), time_step=0.25)[1, :, 0]
    assert end == pytest.approx([np.nan, 9.5, 17.5], nan_ok=True)


def test_missing_steps_are_bridged_with_a_warning_and_long_gaps_refused():
    with pytest.warns(cs.CohsetsWarning, match="no velocity between 2 and 6"):
        end = eastward(lambda t, x, y: abs(t - 4) < 2).advect([[1, 1]], (0, 8), time_step=1)
    assert end[1, 0] == pytest.approx([9, 1])
    flow = sampled(cells, [0, 1, 2, 30, 31], [ring(8), ring(8)])
    with pytest.raises(cs.CohsetsError, match="gap of 28 time steps"):
        flow.advect([[1, 1]], (0, 31))
    with pytest.raises(cs.CohsetsError, match="nothing is extrapolated"):
        flow.advect([[1, 1]], (30, 32))


def test_only_the_times_in_use_are_read():
    field, asked = sampled(cells, np.arange(100.0), [ring(8), ring(8)]).field, set()
    counting = dataclasses.replace(field, read=lambda k: asked.add(k) or field.read(k))
    GriddedFlow(counting).advect([[1, 1]], (40, 43))
    assert asked == set(range(37, 47))


def test_the_chosen_step_does_not_jump_a_thin_island():
    axes = [np.arange(400.0), np.arange(200.0)]
    island = lambda t, x, y: (np.where((x == 211) & (abs(y - 50) < 2), np.nan, 1), 0)  # noqa: E731
    flow = sampled(island, [0, 320], axes)
    start = np.c_[np.linspace(1, 70, 300), np.linspace(1, 198, 300)]
    lost = np.isnan(flow.advect(start, (0, 320))[1, :, 0])
    assert (lost == (abs(start[:, 1] - 50) < 2)).all()


def test_a_lone_frame_does_not_hide_the_gaps_around_it():
    flow = sampled(cells, [*range(6), 36, *range(67, 73)], [ring(8), ring(8)])
    with pytest.raises(cs.CohsetsError, match="gap of 31 time steps"):
        flow.advect([[1, 1]], (0, 72))


@pytest.mark.parametrize("top", [60, 90])
def test_whole_paths_are_those_of_advect_in_blocks_of_any_size(top):
    """With a top of 90 degrees, points are unit vectors."""
    axes = [np.arange(0, 360, 6.0), np.arange(0, top + 1, 3.0)]

    def wind(t, lon, lat):
        u = 20 * np.cos(np.radians(lat)) + 0 * t
        return np.where((lon == 180) & (lat < 30), np.nan, u), 0.2 * u * np.sin(np.radians(lon) + 1)

    flow = sampled(wind, [0, 2 * DAY, 4 * DAY], axes, spherical=True)
    points = np.random.default_rng(0).uniform((-200, 1), (400, top - 1), (301, 2))
    times = np.array([0, 1.3, 4]) * DAY
    expected = flow.advect(points, times, time_step=DAY / 8).swapaxes(1, 2)
    for flow.block_points in (70, 1000):
        paths = flow.flow_map(times, DAY / 8, "float64")(points.T)
        assert paths[1:] == pytest.approx(expected[1:], abs=1e-6, nan_ok=True)
    assert 5 < np.isnan(paths[-1, 0]).sum() < 150


def test_a_flow_map_frees_its_splines_without_the_garbage_collector():
    flow = sampled(cells, np.arange(4.0), (ring(16), ring(16)), periodic=True)
    mover = flow.mover(np.array([0.0, 2]), 0.5, "float32")
    flow_map, held = mover.flow_map(np.full(2, -np.inf), np.full(2, np.inf), 32), weakref.ref(mover)
    assert flow_map(random_points(2).T).shape == (2, 2, 200)
    del mover, flow_map
    assert held() is None
