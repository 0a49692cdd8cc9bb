import geopandas
import numpy as np
import pytest
import shapely
import synthetic

from cohsets._io.write.contents import Contents
from cohsets._io.write.geojson import write_cores, write_geojson

WORLD = shapely.box(-180, -90, 180, 90)


def written(write, dataset, tmp_path):
    write(Contents(dataset), tmp_path / "out.geojson")
    table = geopandas.read_file(tmp_path / "out.geojson")
    assert table.is_valid.all()
    assert table.covered_by(WORLD).all()
    assert all(part.exterior.is_ccw for part in shapely.get_parts(table.geometry))
    return table


def square_km(table):
    return table.to_crs("+proj=cea +R=6371000").area.to_numpy() / 1e6


def cap(degrees):
    return 2 * np.pi * 6371.0**2 * (1 - np.cos(np.radians(degrees)))


def with_rings(dataset, rings):
    """The dataset with these rings as the outline of its first row."""
    names = dataset["label"].dims[:0:-1]
    dataset = synthetic.resolved(dataset).drop_dims(["outline", "outline_node"])
    return dataset.assign(synthetic.ragged("outline", names, [0] * len(rings), rings))


@pytest.mark.parametrize("west", [0, -180])
def test_polygons_have_the_stored_area_everywhere(west, tmp_path):
    places = [(0, 10, 0.2), (180, -20, 15), (-725, 5, 1), (60, 82, 15), (10, -90, 3)]
    places += [(200, 85, 5.02), (100, -85, 4.98), (33, 89.9, 0.3)]  # edges that graze a pole
    balls = [((lon, lat), (lon, lat), radius, [0]) for lon, lat, radius in places]
    dataset = synthetic.resolved(synthetic.globe(balls, west))
    table = written(write_geojson, dataset, tmp_path)
    np.testing.assert_allclose(square_km(table), table["area"], rtol=0.005)
    assert list(shapely.get_num_geometries(table.geometry)[:5]) == [1, 2, 1, 1, 1]


@pytest.mark.parametrize(
    ("rings", "area"),
    [
        ([((0, 90), 30, 1), ((0, 90), 10, -1)], cap(30) - cap(10)),
        ([((0, -90), 30, 1), ((400, -75), 5, -1)], cap(30) - cap(5)),
        ([((0, 90), 10, 1), ((0, -90), 20, 1)], cap(10) + cap(20)),
        ([((1, 0), 9, 1), ((359, 0), 3, -1), ((-340, 0), 2, 1)], cap(9) - cap(3) + cap(2)),
    ],
)
def test_holes_bands_and_pieces(rings, area, tmp_path):
    rings = [synthetic.circles(at, radius, True)[0, ::sense] for at, radius, sense in rings]
    dataset = with_rings(synthetic.globe([((0, 0), (0, 0), 9, [0])]), rings)
    assert square_km(written(write_geojson, dataset, tmp_path)) == pytest.approx(area, rel=0.005)


def test_cores_keep_their_vertices(tmp_path):
    dataset = synthetic.resolved(synthetic.rings(), coreless=[2])
    table = written(write_cores, dataset, tmp_path)
    assert list(table["set"]) == [1, 3, 4] * 7
    np.testing.assert_allclose(square_km(table), np.pi * table["core_radius"] ** 2, rtol=0.005)
    (ring,) = Contents(dataset).cores.rings(0)
    np.testing.assert_allclose(shapely.get_coordinates(table.geometry[0])[:-1], ring, atol=1e-6)
    assert Contents(dataset).cores.rings(7) == []


@pytest.mark.parametrize("make", [synthetic.vortex, synthetic.torus, synthetic.tracks])
@pytest.mark.parametrize("stored", [lambda dataset: dataset, synthetic.resolved])
def test_either_format_holds_the_labelled_cells(make, stored):
    contents = Contents(stored(make()))
    x, y = np.meshgrid(*(contents.dataset[axis.name] - 2 * axis.period for axis in contents.axes))
    for row in contents.rows_at(2):
        inside = contents.outlines.holds(contents.outlines.shape(row), x, y)
        labelled = contents.raster("label", 2) == contents.rows["set"][row]
        assert (inside != labelled).sum() <= 0.02 * labelled.sum()
        assert contents.outlines.rings(row)[0].shape[1] == 2


def test_a_band_round_a_torus_is_traced_from_its_cells():
    along = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    edges = [np.column_stack([along, 0 * along + 1]), np.column_stack([-along, 0 * along + 2])]
    contents = Contents(with_rings(synthetic.torus(), edges))
    assert contents.outlines.shape(0).equals(contents.traced(0)[1])


def test_a_curve_that_crosses_itself_is_made_valid():
    bow = np.array([[1, 1], [2, 2], [2, 1], [1, 2]])
    shape = Contents(with_rings(synthetic.torus(), [bow])).outlines.shape(0)
    assert (shape.is_valid, shape.area) == (True, 0.5)
