import numpy as np
import pyproj
import pytest
import synthetic
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure

from cohsets._errors import CohsetsError
from cohsets._io.write.contents import Contents
from cohsets._result import Result
from cohsets._viz import census
from cohsets._viz.backdrops import available
from cohsets._viz.framing import choose_views

pytestmark = pytest.mark.filterwarnings("error")


def drawn(dataset, **options):
    return Result(dataset).plot(ax=Figure().add_subplot(), **{"backdrop": None} | options)


def paths(ax, name):
    return [path for each in ax.collections if each.get_gid() == name for path in each.get_paths()]


def words(ax):
    return {text.get_text() for text in ax.texts}


def test_cores_lie_in_their_sets_and_doubts_are_written():
    ax = drawn(synthetic.resolved(synthetic.rings(), [2], {2: "edge", 3: "forced"}))
    sets, cores = paths(ax, "sets"), paths(ax, "cores")
    assert all(sets[k].contains_path(core) for k, core in zip([0, 2, 3], cores, strict=True))
    assert {"edge\nno core", "forced"} < words(ax)


def test_near_misses_are_drawn_when_nothing_passes():
    dataset = synthetic.resolved(synthetic.rings(count=0), misses=[((-8, -35), 0.5, "too leaky")])
    ax = drawn(dataset)
    assert paths(ax, "misses")[0].contains_point((-8, -35))
    assert ax.get_xlim()[0] < -8.5
    assert {"a", "No coherent set found"} < words(ax)
    assert any("too leaky" in text for text in words(Result(dataset).plot_overview()))


def test_no_data_is_not_land():
    dataset = synthetic.resolved(synthetic.rings())
    dataset["no_data"].values[:20, :30] = 1
    ax = drawn(dataset)
    for name, inside in (("no-data", [True, False]), ("land", [False, True])):
        assert paths(ax, name)[0].contains_points([(-6, -34), (7.3, -27)]).tolist() == inside


@pytest.mark.parametrize("polar", [True, False])
def test_coasts_pass_cape_horn(polar):
    dataset = synthetic.resolved(synthetic.vortex())
    view = choose_views(Contents(dataset), polar)[0]
    horn, pacific = view.points(np.array([[-67.5, -55.5], [-120, -55.5]]))
    coast = paths(drawn(dataset, polar=polar), "coasts")[0].vertices
    gaps = [np.hypot(*(coast - at).T).min() / np.ptp(view.xlim) for at in (horn, pacific)]
    assert gaps[0] < 0.01 < 0.04 < gaps[1]
    assert not paths(drawn(dataset, coastlines=False), "coasts")


def test_scale_bars_are_true():
    ax = drawn(synthetic.rings())
    (bar,) = (line.get_xdata() for line in ax.lines if line.get_gid() == "scale-bar")
    middle = np.mean(ax.get_ylim())
    assert "200 km" in words(ax)
    metres = pyproj.Geod(a=6371e3, f=0).inv(bar[0], middle, bar[1], middle)[2]
    assert metres == pytest.approx(200e3, rel=0.001)
    view = choose_views(Contents(synthetic.vortex()))[0]
    length, text = view.scale_bar()
    away = view.points(np.array([[0, -90 + 2000 / synthetic.KM_PER_DEGREE]]))
    assert (text, length) == ("2,000 km", pytest.approx(np.hypot(*away[0]), rel=0.01))


def own_field(dataset):
    whole = Result(dataset).to_xarray()
    field = whole["lon"] + 100 * whole["lat"] + 1e4 * whole["time"].dt.month
    return field.rename("sst").assign_attrs(long_name="$heat", units="K")


def test_a_field_of_ones_own_is_drawn_where_and_when_it_belongs():
    field = own_field(synthetic.rings()).isel(time=[6, 4], lat=slice(None, None, -1))
    field = field.assign_coords(lon=field["lon"] % 360).sortby("lon").expand_dims(depth=[0])
    ax = drawn(synthetic.rings(), time="end", backdrop=field)
    west, _, south, _ = ax.images[0].get_extent()
    assert ax.images[0].get_array()[0, 0] == pytest.approx(west + 0.1 + 100 * (south + 0.1) + 4e4)
    assert ax.figure.axes[1].get_ylabel() == "$heat (K)"
    assert not next(c for c in ax.collections if c.get_gid() == "sets").get_facecolor()[:, 3].any()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.rename(lon="x"), r"dimensions \(x, lat, time\)"),
        (lambda f: f.assign_coords(lat=f["lat"] + 0.1), "`lat` is not the result's"),
        (lambda f: f.isel(time=[3]), "no field at 2006-01-01"),
        (lambda f: f.assign_coords(time=f["time"] + np.timedelta64(1, "D")), "none of the result"),
        (xr.DataArray.to_numpy, "or give a DataArray"),
    ],
)
def test_a_field_that_does_not_fit_is_refused(spoil, message):
    with pytest.raises(CohsetsError, match=message):
        Result(synthetic.rings()).plot(backdrop=spoil(own_field(synthetic.rings())))
    assert not pyplot.get_fignums()


def test_the_overview_is_saved_for_print(tmp_path):
    result = Result(synthetic.resolved(synthetic.torus()).assign_attrs(title="<a> & $b"))
    pdf = result.save_overview(tmp_path / "a.PDF").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf
    assert ">&lt;a&gt; &amp; $b<" in result.save_overview(tmp_path / "a.svg").read_text("utf-8")
    for name, message in (("a.doc", r"end it in \.pdf"), ("absent/a.pdf", "Cannot write")):
        with pytest.raises(CohsetsError, match=message):
            result.save_overview(tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.PDF", "a.svg"]


def test_census_density_and_drift():
    contents = Contents(synthetic.crowd(2000, cells=(90, 45)))
    south = contents.rows["lat"][::3] < 0
    field, latitudes = census.density(contents, south), contents.dataset["lat"].values
    per_million = 2000 / (0.9 * 4 * np.pi * 6.371**2)
    assert field[abs(latitudes + 30) < 15].mean() == pytest.approx(per_million, rel=0.1)
    assert field[latitudes > 30].max() == 0
    np.testing.assert_allclose(
        census.eastward_drift(contents, np.full(2000, 10)), -0.03 * 86.4, 1e-4
    )


def test_hundreds_of_sets_are_shown_as_a_census():
    result = Result(synthetic.crowd(210, cells=(36, 18), tracked=True))
    axes = {ax.get_xlabel() or ax.get_title("left"): ax for ax in result.plot_overview().axes}
    lives = sum(patch.get_data().values for patch in axes["Life (days)"].patches)
    assert lives.tolist() == [70, 70, 70]
    assert f"Cyclonic: {(result.to_dataframe().groupby('set')['lat'].first() < 0).sum()}" in axes
    for make, message in (
        (synthetic.cube, "3-dimensional"),
        (lambda: synthetic.rings(count=0), "no"),
    ):
        with pytest.raises(CohsetsError, match=message):
            Result(make()).plot_census()


@pytest.mark.parametrize(("seconds", "unit"), [(0.006, "second"), (7200, "hour")])
def test_rates_suit_a_short_record(seconds, unit):
    dataset = synthetic.build({"x": (0, 1, 4), "y": (0, 1, 4)}, [0, seconds], [])
    assert available(Contents(dataset))[0].caption == f"FTLE (per {unit})"
