"""Unstructured meshes as each model writes them, and the faults that are refused."""

import pickle

import numpy as np
import pytest
import xarray as xr
from flows import DAY, ocean_dataset, ocean_eddy
from layouts import sample
from mesh_layouts import MESHES, centres, globe, mixed, saved, triangles, tumbling, ugrid
from scipy.spatial import Delaunay

import cohsets as cs
from cohsets._geometry.domain import unit_vectors

TIMES = DAY * np.arange(7) + 3600
PLACE = (14.6, 33.2)


def written(name, velocity=ocean_eddy):
    return MESHES[name](velocity, TIMES)


def read(files, **options):
    return cs.read(list(files.values()), **options)


def error(flow, index=2, sign=1, velocity=ocean_eddy):
    """The largest, as a share of the largest speed."""
    nodes = np.meshgrid(*flow.field.axes, indexing="ij")
    exact = sign * sample(velocity, TIMES[[index]], *nodes)[:, 0]
    return np.nanmax(np.abs(flow.field.read(index) - exact)) / np.abs(exact).max()


def has_water(flow, index, place=PLACE):
    node = (np.abs(axis - at).argmin() for axis, at in zip(flow.field.axes, place, strict=True))
    return np.isfinite(flow.field.read(index)[0, *node])


def refused(files, message, **options):
    with pytest.raises(cs.CohsetsError, match=message):
        read(files, **options)


@pytest.mark.parametrize("name", MESHES)
def test_each_model_gives_the_flow_at_the_surface(name, tmp_path):
    flow = cs.read(saved(written(name), tmp_path))
    assert flow.time_range == tuple(978307200 + TIMES[[0, -1]])
    assert np.isnan(flow.field.read(2)).mean() < 0.1
    assert error(flow) < 0.01  # with four cells to the eddy's radius; linear errs by 0.025
    copy = pickle.dumps(flow)
    assert len(copy) < 20_000
    np.testing.assert_array_equal(pickle.loads(copy).field.read(3), flow.field.read(3))


def ring(source):
    result = cs.find(source, duration="6d", region=(13.2, 16, 32, 34.4), sets=1)
    return result.to_dataframe().iloc[0]


@pytest.fixture(scope="module")
def gridded_ring():
    return ring(ocean_dataset(6, lambda t, lon, lat: ocean_eddy(t + TIMES[0], lon, lat)))


@pytest.mark.parametrize("name", ["schism", "fesom", "mpas"])
def test_a_ring_is_the_one_on_a_regular_grid(name, gridded_ring):
    found = ring(list(written(name).values()))
    # Between regular grids of different spacing, the centre moves by up to 0.06 of the radius.
    apart = unit_vectors(found.lon, found.lat) - unit_vectors(gridded_ring.lon, gridded_ring.lat)
    assert 6371 * np.linalg.norm(apart) < 0.1 * gridded_ring.radius
    assert found.radius == pytest.approx(gridded_ring.radius, rel=0.05)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fvcom", {"level": 1}),
        ("fvcom", {"u": "ua", "v": "va"}),
        ("schism", {"level": 1}),
        ("delft3d", {"level": 1}),
        ("fesom", {"level": "7.5m"}),
        ("mpas", {"level": 20}),
    ],
)
def test_layers_are_chosen_from_the_surface_down(name, options):
    assert error(read(written(name), **options), sign=-1) < 0.01


def test_a_layer_under_the_sea_floor_is_land():
    shallow = (12.5, 33)
    assert has_water(read(written("fesom")), 0, shallow)
    assert not has_water(read(written("fesom"), level=7.5), 0, shallow)


@pytest.mark.parametrize(
    ("name", "file", "flags", "places"),
    [
        ("fvcom", "run_0001.nc", {"wet_cells": 0}, centres(*triangles())),
        ("schism_scribed", "out2d_1.nc", {"dryFlagElement": 1}, centres(*mixed())),
        ("adcirc", "fort.63.nc", {"zeta": -99999}, triangles()[0]),
        ("adcirc", "fort.64.nc", {"u-vel": 0, "v-vel": 0}, triangles()[0]),
        ("delft3d", "run_map.nc", {"mesh2d_waterdepth": 0}, centres(*mixed())),
    ],
)
def test_dry_cells_are_land_while_they_are_dry(name, file, flags, places):
    files = written(name)
    for flag, value in flags.items():
        files[file][flag][2, np.hypot(*(places.T - PLACE).T) < 0.3] = value
    flow = read(files)
    assert [has_water(flow, index) for index in (1, 2, 3)] == [True, False, True]
    assert has_water(flow, 2, (PLACE[0] + 0.5, PLACE[1]))


def test_what_dry_cells_hold_does_not_reach_the_water():
    files = written("fvcom")
    data, dry = files["run_0001.nc"], np.hypot(*(centres(*triangles()).T - PLACE).T) < 0.3
    data["wet_cells"][2, dry] = 0
    clean = read(files).field.read(2)
    data["u"][2, :, dry] = 3
    np.testing.assert_array_equal(read(files).field.read(2), clean)


def test_a_hole_in_the_mesh_is_land():
    nodes, faces = mixed()
    faces = faces[np.hypot(*(centres(nodes, faces).T - PLACE).T) > 0.3]
    assert not has_water(read(ugrid(ocean_eddy, TIMES, (nodes, faces))), 0)


def test_slivers_along_a_parallel_do_not_overlap():
    nodes = np.random.default_rng(0).uniform((0, 32), (40, 35), (2000, 2)).T
    flow = read(ugrid(ocean_eddy, TIMES, (nodes, Delaunay(nodes.T).simplices)))
    assert np.isnan(flow.field.read(0)).mean() < 0.1


def test_a_flat_mesh_keeps_its_unit():
    files = written("ugrid")
    for name in ("node_x", "node_y"):
        files["run.nc"][name].attrs = {"units": "km"}
    flow, whole = read(files), read(written("ugrid"))
    assert flow.length_units == "km"
    assert np.nanmax(flow.field.read(0)) == pytest.approx(
        np.nanmax(whole.field.read(0)) / 1000, rel=0.01
    )


def test_a_table_with_no_start_index_shows_its_own():
    files = ugrid(ocean_eddy, TIMES, start=1)
    del files["run.nc"].face_nodes.attrs["start_index"]
    assert error(read(files)) < 0.01


def test_a_mesh_across_the_date_line():
    files = written("ugrid")
    files["run.nc"]["node_x"].values = (files["run.nc"].node_x.values + 166 + 180) % 360 - 180
    flow = read(files)
    assert flow.bounds[0] == pytest.approx((178, 182.935))
    assert error(flow, velocity=lambda t, lon, lat: ocean_eddy(t, lon - 166, lat)) < 0.01


def test_a_reduced_gaussian_grid(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    with (tmp_path / "winds.grib").open("wb") as stream:
        for hours in (0, 6):
            for k, name in enumerate("uv"):
                message = eccodes.codes_grib_new_from_samples("reduced_gg_pl_32_grib2")
                place = (eccodes.codes_get_array(message, a) for a in ("longitudes", "latitudes"))
                eccodes.codes_set_key_vals(message, f"shortName={name},dataTime={100 * hours}")
                eccodes.codes_set(message, "bitsPerValue", 16)
                eccodes.codes_set_values(message, tumbling(0, *place)[k])
                eccodes.codes_write(message, stream)
    flow = cs.read(tmp_path / "winds.grib")
    assert flow.bounds == ((0, 360), (-90, 90))
    assert np.isfinite(flow.field.read(1)).all()
    assert error(flow, 1, velocity=tumbling) < 0.002


def test_points_with_no_faces_must_cover_the_globe():
    data = globe(TIMES)
    assert error(cs.read(data), velocity=tumbling) < 0.002
    refused({"": data.isel(cell=np.hypot(data.clon, data.clat).values > 30)}, "mesh file")


def set_corner(value):
    def edit(data):
        data.face_nodes[5, 1] = value
        return data

    return edit


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (set_corner(99999), "Face 5 of face_nodes .* names node 99999, .* 0 to 2111"),
        (set_corner(-999), "Face 5 of face_nodes .* names a missing node"),
        (lambda d: d.isel(node=slice(900)), "names node .* cut without renumbering"),
        (lambda d: d.isel(face=slice(0)), "mesh is empty"),
        (lambda d: d.isel(time=slice(0)), "east .* is empty"),
        (lambda d: d.assign(node_x=d.node_x.where(d.node != 7)), "1 nodes whose coordinates"),
        (lambda d: d.assign(node_x=d.node_x.clip(0, 0), node_y=d.node_y.clip(0, 0)), "no area"),
        (lambda d: d.assign(node_y=d.node_y.copy(data=d.node_y * 1e3)), "--coordinates"),
        (lambda d: d.isel(node=np.random.default_rng(0).permutation(2112)), "on top of each"),
        (lambda d: d.assign(east=d.east.where(False)), "missing, at every time"),
        (
            lambda d: d.assign(east=d.east[:, 1:].rename(node="edge")),
            "not on the nodes or the faces",
        ),
        (lambda d: d.drop_vars("face_nodes"), "mesh file"),
        (lambda d: d.drop_vars(["east", "north"]), "no pair of velocity"),
    ],
)
def test_faults_are_refused_by_cause(edit, message):
    refused({"": edit(written("ugrid")["run.nc"])}, message)


def test_files_that_do_not_belong_together(tmp_path):
    files = written("fesom")
    mesh = files.pop("fesom.mesh.diag.nc")
    refused(files, "Add fesom.mesh.diag.nc")
    refused(files | {"mesh": mesh.isel(elem=slice(99))}, "4,042 values along elem.* 99 faces")
    for data in files.values():
        data.attrs = {}
    refused(files | {"mesh": mesh}, "--vectors grid")
    assert error(read(files | {"mesh": mesh}, vectors="grid")) < 0.01

    files = written("schism_scribed")
    files["out2d_1.nc"] = files["out2d_1.nc"].isel(time=slice(3))
    refused(files, "no file has dryFlagElement")

    saved(written("fvcom"), tmp_path, format="NETCDF3_64BIT")
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(cs.CohsetsError, match="truncated"):
        cs.read(path)


def test_real_fvcom(real_data):
    flow = cs.read(real_data / "meshes/fvcom.nc")
    assert set(np.diff(flow.field.times)) == {3600}
    data = xr.open_dataset(real_data / "meshes/fvcom.nc", drop_variables=["siglay", "siglev"])
    cells = (data.lonc.values, data.latc.values)
    nodes = (np.abs(a[:, None] - c).argmin(0) for a, c in zip(flow.field.axes, cells, strict=True))
    found, stored = flow.field.read(3)[0, *nodes], data.u[3, 0].values
    assert np.isfinite(found).mean() > 0.95
    assert np.sqrt(np.nanmean((found - stored) ** 2)) < 0.15 * stored.std()


def test_real_schism(real_data):
    flow = cs.read(real_data / "meshes/schism")
    assert np.array_equal(np.diff(flow.field.times), np.full(95, 3600))
    flats = [has_water(flow, index, (1_595_000, 5_483_000)) for index in range(48, 72)]
    assert 0 < sum(flats) < 24
