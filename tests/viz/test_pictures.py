import datetime
import subprocess
import sys

import numpy as np
import pytest
import synthetic
from matplotlib import pyplot, rc_context
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from cohsets._errors import CohsetsError
from cohsets._io.write.contents import Contents
from cohsets._result import Result
from cohsets._viz.framing import choose_views
from cohsets._viz.style import colour

pytestmark = pytest.mark.filterwarnings("error")


def axes():
    return Figure().add_subplot()


def texts(artist):
    return {text.get_text(): getattr(text, "xy", text.get_position()) for text in artist.texts}


@pytest.mark.parametrize("name", ["tracks", "vortex", "circle", "cube"])
def test_overview_shows_each_set_without_pyplot(name, tmp_path):
    result = Result(getattr(synthetic, name)().assign_attrs(title=r"$\broken{$ 海"))
    with rc_context({"text.usetex": True, "savefig.facecolor": "black"}):
        result.save(tmp_path)
    assert not pyplot.get_fignums()
    pixels = np.asarray(Image.open(tmp_path / "overview.png").convert("RGB"))
    assert (pixels[0, 0] == 255).all()
    for number in range(1, len(result) + 1):
        assert (pixels == np.round(255 * np.array(to_rgb(colour(number))))).all(axis=2).sum() > 50


def test_nothing_found_is_said_in_every_picture():
    result = Result(synthetic.rings(count=0, events=[]))
    drawn = [result.plot_overview().axes[0], result.plot_thresholds(), result.plot_lives()]
    assert all("No coherent set found" in texts(ax) for ax in drawn)


def test_map_is_in_degrees_with_true_aspect():
    ax = axes()
    assert Result(synthetic.rings()).plot("end", ax) is ax
    assert texts(ax)["1"] == pytest.approx((-1.5, -30), abs=0.1)
    assert ax.get_aspect() == pytest.approx(1 / np.cos(np.radians(31)), rel=0.02)
    assert "30°S" in [label.get_text() for label in ax.get_yticklabels()]
    assert ax.images[0].get_array().max() == pytest.approx(0.1, rel=0.5)  # per day


@pytest.mark.parametrize("time", ["2006-01-31", "2006-02-02T06:00", datetime.date(2006, 1, 29)])
def test_the_nearest_time_is_drawn(time):
    assert Result(synthetic.rings()).plot(time, axes(), None).get_title("left") == "2006-01-31"


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (synthetic.rings, {"time": "2007-01-01"}, "from 2006-01-01 to 2006-04-01"),
        (synthetic.rings, {"time": 3}, "not a date"),
        (synthetic.torus, {"time": 2.5}, "from 0 to 2"),
        (synthetic.torus, {"polar": True}, "needs longitude"),
        (synthetic.cube, {"backdrop": "vorticity"}, "'ftle', 'mode 1', 'mode 2', None, or"),
    ],
)
def test_plot_refuses(make, options, message):
    with pytest.raises(CohsetsError, match=message):
        Result(make()).plot(**options)
    assert not pyplot.get_fignums()


def test_an_unknown_field_is_passed_over_as_backdrop():
    dataset = synthetic.rings()
    dataset["ftle"][-1] = np.nan
    ax = Result(dataset).plot(ax=axes())
    assert ax.figure.axes[1].get_ylabel() == "Vorticity (per day)"


@pytest.mark.parametrize("sign", [1, -1])
def test_polar_view_is_unmirrored_seamless_and_matches_its_backdrop(sign):
    contents = Contents(synthetic.vortex(sign))
    view = choose_views(contents)[0]
    greenwich, east = view.points(np.array([[0, sign * 60], [90, sign * 60]]))
    assert sign * np.linalg.det([greenwich, east]) > 0
    shapes = view.sets(1)
    assert [(s.geom_type, len(s.interiors)) for s in shapes.values()] == [("Polygon", 0)] * 2
    rows, columns = np.nonzero(view.image(1.0 * (contents.raster("label", 1) == 2), 200) > 0.5)
    middle = (np.array([columns.mean(), rows.mean()]) + 0.5) / 100 - 1
    assert shapes[2].centroid.coords[0] == pytest.approx(middle, abs=0.01)


def test_a_region_across_the_seam_of_a_globe_is_shown_in_one_piece():
    contents = Contents(synthetic.globe([((355, -30), (368, -30), 8)], region=[345, 372, -40, -20]))
    (view,) = choose_views(contents)
    assert 330 < view.xlim[0] < 345 < 378 < view.xlim[1] < 390
    assert view.sets(1)[1].geom_type == "Polygon"
    np.testing.assert_allclose(view.line(view.centroids)[:, 0], [355, 361.5, 368])
    image = view.image(contents.raster("label", 1), 1000)
    assert np.ptp(np.flatnonzero(image.any(axis=0))) < 9


def test_a_path_across_a_seam_leaves_and_comes_back():
    (view,) = choose_views(Contents(synthetic.torus()))
    line = view.line(view.centroids[:5])
    assert np.isnan(line).any()
    assert np.nanmax(abs(np.diff(line, axis=0))) < 0.51


def test_charts_show_the_stored_figures():
    dataset = synthetic.tracks()
    result = Result(dataset)
    median = np.median(result.singular_values[:, :14], axis=0)
    np.testing.assert_allclose(result.plot_spectrum(axes()).lines[0].get_ydata(), median)
    curve = result.plot_thresholds(axes()).lines[2]
    np.testing.assert_array_equal(curve.get_xdata(), dataset["curve_area"][2])
    bars = result.plot_lives(axes()).collections[1].get_segments()
    third = [(bar[:, 0] / synthetic.DAY).tolist() for bar in bars if bar[0, 1] == 3]
    assert third == [[20, 25], [35, 55]]


def test_a_long_timeline_is_ticked_by_the_months_of_its_calendar():
    clock = synthetic.DATED | {"calendar": "360_day"}
    dataset = synthetic.build(
        {"x": (0, 1, 9)}, np.array([10, 400]) * synthetic.DAY, [], clock=clock
    )
    ax = Result(dataset).plot_lives(axes())
    assert (ax.get_xticks() / synthetic.DAY).tolist() == [90, 180, 270, 360]
    assert ax.get_xticklabels()[-1].get_text() == "2007-01"


def test_animation_has_a_frame_per_time(tmp_path):
    result = Result(synthetic.vortex())
    with Image.open(result.animate(tmp_path / "vortex.gif", fps=5)) as gif:
        assert (gif.n_frames, gif.info["duration"]) == (3, 200)
    for path, message in [("vortex.mp4", r"end .* in \.gif"), ("absent/a.gif", "Cannot write")]:
        with pytest.raises(CohsetsError, match=message):
            result.animate(tmp_path / path)
    assert [path.name for path in tmp_path.iterdir()] == ["vortex.gif"]


def test_drawing_libraries_load_only_for_drawing():
    script = "import sys, cohsets._result; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"matplotlib", "shapely", "jinja2"} & set(loaded)
