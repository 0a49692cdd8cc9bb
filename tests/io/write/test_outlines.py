import json

import geopandas
import numpy as np
import pytest
import shapely
import synthetic
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from cohsets._io.write.axis import RasterAxis
from cohsets._io.write.contents import Contents
from cohsets._io.write.geojson import write_geojson
from cohsets._io.write.outlines import outlines

labels = arrays(
    int,
    array_shapes(min_dims=2, max_dims=2, max_side=9),
    elements=st.integers(0, 2),
    fill=st.nothing(),
)


@given(labels, st.booleans(), st.booleans())
def test_an_outline_is_valid_and_holds_exactly_its_cells(label, wrap_x, wrap_y):
    rows, columns = label.shape
    axes = [RasterAxis("x", -1, 3, columns, wrap_x), RasterAxis("y", 10, 11, rows, wrap_y)]
    x, y = np.meshgrid(synthetic.centres(-1, 3, columns), synthetic.centres(10, 11, rows))
    shapes = outlines(label, axes)
    assert set(shapes) == set(label[label > 0])
    for number, shape in shapes.items():
        assert shape.is_valid
        np.testing.assert_array_equal(shapely.contains_xy(shape, x, y), label == number)


@pytest.mark.parametrize("radius", [3, 5.5, 20])
def test_a_disc_keeps_its_area_and_is_round(radius):
    x, y = np.meshgrid(*[np.arange(50) + 0.5] * 2)
    label = (np.hypot(x - 24.2, y - 25.7) < radius).astype(int)
    shape = outlines(label, [RasterAxis(name, 0, 50, 50, False) for name in "xy"])[1]
    assert shape.area == pytest.approx(label.sum(), rel=0.01, abs=2.5)
    assert shape.length < 1.03 * 2 * np.sqrt(np.pi * shape.area)


def test_shadows_in_three_dimensions():
    contents = Contents(synthetic.cube())
    shape = outlines(contents.raster("label", 2), contents.axes, (0, 2))[1]
    assert shape.centroid.coords[0] == pytest.approx((1.4, 0.7), abs=0.02)


def features(dataset, tmp_path):
    write_geojson(Contents(dataset), tmp_path / "sets.geojson")
    text = (tmp_path / "sets.geojson").read_text()
    json.loads(text, parse_constant=pytest.fail)
    table = geopandas.read_file(tmp_path / "sets.geojson")
    for shape in table.geometry.dropna():
        assert shape.is_valid
        assert shapely.box(-180, -90, 180, 90).covers(shape)
        for polygon in shapely.get_parts(shape):
            assert polygon.exterior.is_ccw
            assert not any(hole.is_ccw for hole in polygon.interiors)
            assert abs(np.diff(polygon.exterior.xy[0])).max() < 180
    return table


@pytest.mark.parametrize("west", [0, -180, -1.25, 20])
def test_cuts_fall_on_the_date_line_only(west, tmp_path):
    balls = [((lon, lat), (lon, lat), 15) for lon, lat in [(0, 10), (180, -20), (60, 82), (0, -90)]]
    table = features(synthetic.globe(balls, west), tmp_path)[:4]
    assert list(shapely.get_num_geometries(table.geometry)) == [1, 2, 1, 1]
    north, south = table.geometry[2].bounds, table.geometry[3].bounds
    assert (north[0], north[2:], south[:3]) == (-180, (180, 90), (-180, -90, 180))
    cap = 2 * np.pi * 6371e3**2 * (1 - np.cos(np.radians(15)))
    np.testing.assert_allclose(table.to_crs("+proj=cea +R=6371000").area, cap, rtol=0.05)


def test_cells_centred_on_the_pole_and_a_band_round_it(tmp_path):
    axes = {"lon": (-2.5, 357.5, 72), "lat": (57.5, 92.5, 7)}
    dataset = synthetic.build(axes, [0, 1], [((0, 90), (0, 90), 22)], periodic=[True, False])
    dataset["label"][1, -2:] = 0
    cap, band = features(dataset, tmp_path).geometry
    assert cap.bounds == pytest.approx((-180, 67.5, 180, 90), abs=0.5)
    assert band.bounds == pytest.approx((-180, 67.5, 180, 82.5), abs=0.5)


def test_features_carry_their_rows(tmp_path):
    dataset = synthetic.tracks()
    dataset["row_control"][0] = np.nan
    dataset["label"][-1] = 0
    table = features(dataset, tmp_path)
    assert len(table) == dataset.sizes["row"]
    assert np.isnan(table["control"][0])
    assert str(table["time"][2]).startswith("2006-01-06")
    assert table.geometry[-2:].isna().all()
    for row in table[:-2].itertuples():
        assert row.geometry.intersects(shapely.Point(row.lon, row.lat))


def test_no_sets_make_an_empty_collection(tmp_path):
    assert features(synthetic.rings(count=0), tmp_path).empty
