"""Sets belong to the flow, their cores are material, and nothing else is a set."""

import warnings

import numpy as np
import pytest
import shapely
from flows import ocean_dataset, polar_vortex, swirl, vortex_flow
from pyproj import Geod
from scipy.integrate import solve_ivp

import cohsets as cs
from cohsets._cli.demos import DEMOS

SQUARE = [(-2, 2), (-2, 2)]


def first(result):
    return result.to_dataframe().groupby("set").first()


def ring(result, family, row=0):
    data = result.to_xarray()
    nodes = np.repeat(data[f"{family}_owner"].values, data[f"{family}_count"].values) == row
    return np.array([data[f"{family}_{axis}"].values[nodes] for axis in data.label.dims[:0:-1]])


def strained_vortex(t, x, y):
    u, v = swirl(x - 0.2, y, 0.45, 4)
    return u + 0.25 * np.cos(0.7 * t) * x, v - 0.25 * np.cos(0.7 * t) * y


def draining_vortex(t, x, y):
    u, v = strained_vortex(t, x, y)
    return u - 0.04 * x, v - 0.04 * y


@pytest.mark.parametrize("velocity", [strained_vortex, draining_vortex])
def test_a_core_stays_round_under_another_integrator(velocity):
    result = cs.find(cs.Flow(velocity, SQUARE), duration=12, points_per_box=9)
    rows, core = result.to_dataframe(), shapely.Polygon(ring(result, "core").T)
    start = shapely.get_coordinates(core.segmentize(0.005)).T
    paths = solve_ivp(
        lambda t, p: np.ravel(velocity(t, *p.reshape(2, -1))),
        (0, 12),
        start.ravel(),
        t_eval=np.linspace(0, 12, 49),
        rtol=1e-7,
    ).y.T.reshape(49, 2, -1)
    curves = [shapely.Polygon(points.T) for points in paths]
    roundness = min(2 * np.sqrt(np.pi * curve.area) / curve.length for curve in curves)
    assert len(result) == 1 and roundness > 0.79
    assert rows.core_roundness[0] == pytest.approx(roundness, abs=0.02)
    assert rows.core_radius.iloc[-1] == pytest.approx(np.sqrt(curves[-1].area / np.pi), rel=0.01)
    assert 0.7 * rows.radius[0] < rows.core_radius[0] <= 1.01 * rows.radius[0]
    assert ("converging" in rows.doubts[0]) == (velocity is draining_vortex)


def test_a_vortex_on_the_pole_has_a_core_and_an_outline_of_its_area():
    data = ocean_dataset(6, polar_vortex, np.arange(0, 360, 2.5), np.arange(10, 90.1, 2.5))
    result = cs.find(data, region=(-180, 180, 50, 90), duration="6d", step="3d")
    rows, earth = result.to_dataframe(), Geod(a=6371, f=0)
    assert len(result) == 1 and rows.lat[1] > 89
    assert (abs(rows.lon[0]), rows.lat[0], rows.lon[2]) == pytest.approx((180, 78, 0), abs=3)
    for row in range(3):
        area, _ = earth.polygon_area_perimeter(*ring(result, "outline", row))
        assert area == pytest.approx(rows.area[row], rel=0.01)
        area, length = earth.polygon_area_perimeter(*ring(result, "core", row))
        assert 2 * np.sqrt(np.pi * area) / length > 0.97 and area > 0.8 * rows.area[row]


def test_a_set_does_not_depend_on_the_boxes_or_the_region():
    data = ocean_dataset(8, lon=np.arange(10, 19, 0.25), lat=np.arange(29, 38, 0.25))
    whole = first(cs.find(data, box_size=0.08))[["lon", "lat", "radius"]].to_numpy()
    for options in ({"box_size": 0.15}, {"region": (14.4, 17, 31, 33.4)}):  # that edge cuts it
        ours = first(cs.find(data, **options))[["lon", "lat", "radius"]].to_numpy()
        assert ours == pytest.approx(whole, rel=0.05)


@pytest.mark.parametrize(
    "velocity",
    [
        lambda t, x, y: (0 * x, 0 * y),
        lambda t, x, y: (0.1 * np.cos(t) - 2 * y, 2 * x),
        lambda t, x, y: (0.3 * y, 0 * x),
        lambda t, x, y: (0.1 * x, -0.1 * y),
    ],
    ids=["calm", "rigid", "shear", "strain"],
)
def test_uniform_motion_has_no_set(velocity):
    with pytest.warns(cs.CohsetsWarning, match="No coherent set"):
        assert len(cs.find(cs.Flow(velocity, SQUARE), duration=8, boxes=32, points_per_box=9)) == 0


def test_a_patch_that_only_coarse_boxes_make_compact_is_no_set():
    """Fine-grained chaos acts as a diffusion, under which any large disc keeps its fluid."""

    def velocity(t, x, y):
        u = np.sin(12 * np.pi * y + 3 * np.sin(0.7 * t)) * np.cos(np.pi * t) ** 2
        return 0.2 * u, 0.2 * np.sin(12 * np.pi * x + 3 * np.cos(t)) * np.sin(np.pi * t) ** 2

    flow = cs.Flow(velocity, [(0, 3)] * 2, periodic=True)
    grid = flow.grid((16, 16))
    disc = np.hypot(*(grid.centres - 1.5).T) < 1
    assert cs.coherence(flow, grid, (0, 6), disc, points_per_box=16).least > 0.85
    with warnings.catch_warnings(action="ignore"):
        result = cs.find(flow, duration=6, boxes=16, points_per_box=9)
    assert not (first(result).radius > 0.15).any()  # no larger than the flow's own cells


def test_a_near_miss_is_shown_with_what_it_missed():
    def velocity(t, x, y):
        u, v = swirl(x / 2.2, y * 2.2, 0.35, 4)
        return 2.2 * u, v / 2.2

    flow = cs.Flow(velocity, SQUARE)
    # A disc in this elliptical vortex is round again at each half turn, so it is looked at often.
    options = {"duration": 8, "step": 0.5, "points_per_box": 9, "boxes": 40}
    with pytest.warns(cs.CohsetsWarning, match=r"best candidate has .*compactness 0\.7\d+ < 0\.8"):
        result = cs.find(flow, **options)
    data = result.to_xarray()
    assert (data.miss_x[0], data.miss_y[0]) == pytest.approx((0, 0), abs=0.05)
    assert len(result) == 0 and "compactness 0.7" in str(result)
    admitted = first(cs.find(flow, **options, min_compactness=0.7))
    assert len(admitted) == 1 and np.isnan(admitted.core_radius[1])


def test_criteria_steer_the_threshold_and_every_option_has_an_effect():
    base = {"duration": 12, "boxes": 32, "points_per_box": 9, "step": 4}
    flow = cs.Flow(draining_vortex, SQUARE)
    usual = cs.find(flow, **base).to_dataframe()

    def changed(**options):
        return cs.find(flow, **base | options).to_dataframe()

    assert changed(min_contrast=1.15 * usual.contrast[0]).contrast[0] > 1.15 * usual.contrast[0]
    assert changed(min_compactness=usual.compactness.min() + 0.01).radius[0] != usual.radius[0]
    with pytest.warns(cs.CohsetsWarning, match="coherence 0.9"):
        assert changed(min_coherence=0.999).empty
    assert usual.area.iloc[-1] < 0.6 * usual.area[0]
    equal = changed(match="measure").area
    assert equal.iloc[-1] == pytest.approx(equal[0], rel=0.03)
    for options in (
        {"diffusion": 0.25},
        {"points_per_box": 16},
        {"time_step": 0.2},
        {"window": 20},
    ):
        assert not changed(**options).coherence.equals(usual.coherence)


def test_finer_boxes_find_a_smaller_set():
    flow = cs.Flow(lambda t, x, y: swirl(x - 0.3, y, 0.012, 4), SQUARE)
    options = {"duration": 8, "points_per_box": 9, "region": (0.2, 0.4, -0.1, 0.1)}
    assert first(cs.find(flow, box_size=0.003, **options)).x.tolist() == pytest.approx(
        [0.3], abs=0.003
    )
    with pytest.warns(cs.CohsetsWarning, match="No coherent set"):
        cs.find(flow, box_size=0.024, **options)


def test_the_papers_options_make_find_its_algorithm():
    flow, times = vortex_flow(), [0, 1, 2]
    spans = {"window": 6, "lead": 3, "points_per_box": 16}
    with pytest.warns(cs.CohsetsWarning):
        found = cs.oseledets(flow, grid := flow.grid((24, 18)), times, **spans)
        options = {"method": "oseledets", "match": "measure", "sets": 1, "boxes": (24, 18)}
        data = cs.find(flow, duration=2, step=1, **spans, **options).to_xarray()
    family = cs.coherent_family(found.functions[:, :, 1], found.matrices, grid)
    assert np.array_equal(data.label.values.transpose(0, 2, 1).reshape(3, -1) == 1, family.sets)
    assert data.mode.long_name == "Oseledets function"
    assert data.mode[:, 1].values.transpose(0, 2, 1).reshape(3, -1) == pytest.approx(
        found.functions[:, :, 1], abs=1e-5
    )


@pytest.mark.parametrize(
    ("name", "count"),
    [("double-gyre", 2), ("rotating-double-gyre", 2), ("abc-flow", 6)],
)
def test_demos_give_their_known_sets(name, count):
    factory, arguments, options = DEMOS[name]
    assert len(cs.find(getattr(cs.systems, factory)(**arguments), **options)) == count


def test_looser_criteria_steer_the_search_to_both_of_two_mirrored_sets():
    """The wave is unchanged by (x, y) -> (x + π, π - y), and neither set meets the defaults."""
    factory, arguments, options = DEMOS["lorenz-wave"]
    rows = first(cs.find(getattr(cs.systems, factory)(**arguments), **options))
    one, other = rows.nlargest(2, "radius").itertuples()
    apart = np.hypot(abs(one.x - other.x) - np.pi, one.y + other.y - np.pi)
    assert apart < one.radius / 2
    assert [one.radius, other.radius] == pytest.approx([0.4, 0.4], rel=0.1)


@pytest.mark.parametrize("duration", [2, 4])
def test_exactly_invariant_halves_are_found_long_after_the_iteration_converges(duration):
    halves = cs.Map(lambda t, x: (np.floor(2 * x) / 2 + 3 * x % 0.5,), [(0, 1)], periodic=True)
    rows = first(cs.find(halves, duration=duration))
    assert sorted(rows.x) == pytest.approx([0.25, 0.75], abs=0.02)


def test_axes_of_unlike_lengths_are_warned_of():
    def velocity(t, x, y):
        u, v = swirl(x / 20, y, 0.35, 4)
        return 20 * u, v

    with pytest.warns(cs.CohsetsWarning) as caught:
        cs.find(cs.Flow(velocity, [(-40, 40), (-2, 2)]), duration=4, points_per_box=4)
    assert any("20 times as long" in str(warning.message) for warning in caught)


def test_criteria_far_below_those_that_steer_the_search_are_warned_of():
    with pytest.warns(cs.CohsetsWarning) as caught:
        cs.find(cs.Flow(draining_vortex, SQUARE), duration=4, points_per_box=4, min_compactness=0.5)
    assert any("may be missed" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore:Of the seeded mass")
@pytest.mark.parametrize("least", [0.98, 0.99])
@pytest.mark.parametrize(("call", "options"), [(cs.find, {}), (cs.track, {"window": 8})])
def test_a_set_that_stricter_criteria_shrink_keeps_a_core(call, options, least):
    def velocity(t, x, y):
        u, v = swirl(x, y, 0.5, 4)
        return u + 0.25 * x, v - 0.25 * y

    options = options | {"duration": 8, "step": 4, "boxes": 32, "points_per_box": 9}
    rows = call(cs.Flow(velocity, SQUARE), **options, min_compactness=least).to_dataframe()
    assert len(rows) == 3 and (rows.core_radius / rows.radius).between(0.75, 1.01).all()
