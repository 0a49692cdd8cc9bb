"""One ring, written as each producer of tables writes it, against the same ring as arrays."""

import gzip
import pickle

import numpy as np
import pandas as pd
import pytest

from cohsets._errors import CohsetsError
from cohsets._io.read import read

X, Y, STEPS = np.arange(14) * 2.0 - 5, np.arange(11) * 2.0 + 3, 3
"""Millimetres; frames are 2 ms apart."""


def ring(step):
    """x and y in mm, and u and v in m/s, each (y, x)."""
    x, y = np.meshgrid(X, Y)
    dx, dy = x - 7 - step, y - 12
    swirl = 0.1 * np.exp(-(dx**2 + dy**2) / 60)
    return x, y, 0.25 - swirl * dy, swirl * dx


def rows(*columns, separator="\t", order="C"):
    block = np.column_stack([np.ravel(column, order) for column in columns])
    return "".join(separator.join(f"{value:.8g}" for value in row) + "\n" for row in block)


def plain(x, y, u, v):
    return "x[mm]\ty[mm]\tU[m/s]\tV[m/s]\t\n" + rows(x, y, u, v, order="F")


def openpiv(x, y, u, v, flags=0, mask=0):
    return "# x\ty\tu\tv\tflags\tmask\n" + rows(x, y, u, v, flags + 0 * x, mask + 0 * x)


def davis(x, y, u, v):
    title = '#DaVis 8.1.6 2D-vector 32 11 14 "position" "mm" "position" "mm" "velocity" "m/s"\n'
    return title + rows(x[::-1], y[::-1], u[::-1], v[::-1]).replace(".", ",")


def insight(x, y, u, v, choice=1):
    title = 'TITLE="a zone" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC", '
    title += 'DATASETAUXDATA Application="PIV" ZONE I=14, J=11, F=POINT\n'
    return title + rows(x, y, u, v, choice + 0 * x, separator=", ")


def tecplot_block(x, y, u, v):
    title = 'VARIABLES = "x [m]"\n"y [m]"\n"Vx [m/s]"\n"Vy [m/s]"\nZONE T="1"\nI=14, J=11\n'
    return title + "DATAPACKING=BLOCK\n" + rows(*np.vstack([x / 1e3, y / 1e3, u, v]).T)


def pivlab(x, y, u, v, kind=1):
    title = "PIVlab, ASCII chart output\nFRAME: 1\nx [mm],y [mm],u [m/s],v [m/s],Vector type [-]\n"
    return title + rows(x, y, u, v, kind + 0 * x, separator=",")


def polar(x, y, u, v):
    title = "x (mm);y (mm);speed (m/s);from direction\n"
    return title + rows(x, y, np.hypot(u, v), np.degrees(np.arctan2(-u, -v)), separator=";")


def pixels(x, y, u, v):
    return "x [px] y [px] u [px/frame] v [px/frame]\n" + rows(4 * x, 4 * y, 8 * u, 8 * v)


SI = {"units": "m/s", "coordinates": "mm"}


@pytest.fixture
def frames(tmp_path):
    def load(write, names=("f9.txt", "f10.txt", "f11.txt"), last=None, **options):
        for step, name in enumerate(names):
            text = write(*ring(step))
            text = last(text) if last and name == names[-1] else text
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read(tmp_path, **{"time_units": "2ms"} | options)

    return load


def assert_ring(field, atol=1e-6):
    metres = {"mm": 1e-3, "m": 1}[field.length_units]
    np.testing.assert_allclose(field.times, 0.002 * np.arange(STEPS))
    np.testing.assert_allclose(np.concatenate(field.axes) * metres, np.append(X, Y) / 1e3)
    for step in range(STEPS):
        expected = np.transpose(ring(step)[2:], (0, 2, 1))
        np.testing.assert_allclose(field.read(step) * metres, expected, atol=atol)


def notes(data):
    return " ".join(data.provenance.notes)


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (plain, {}),
        (plain, {"time_units": "0.5 kHz"}),
        (plain, {"time_units": "1/500 s"}),
        (openpiv, SI),
        (davis, {}),
        (insight, {}),
        (tecplot_block, {}),
        (pivlab, {}),
        (polar, {}),
        (lambda *ring: polar(*ring).replace("from ", ""), {"vectors": "from"}),
        (lambda x, y, u, v: "x y V Vx Vy\n" + rows(x, y, np.hypot(u, v), u, v), SI),
        (pixels, {"coordinates": "0.25 mm"}),
        (lambda *ring: rows(*ring, separator="  "), SI),
        (lambda x, y, u, v: rows(v, u, y, x), SI | {"columns": "x=4,y=3,u=2,v=1"}),
        (lambda *ring: f"Run 7, día 2\n\n{plain(*ring)}".encode("utf-16"), {}),
        (lambda *ring: gzip.compress(plain(*ring).encode()), {}),
        (lambda x, y, u, v: plain(x, y, u, -v), {}),
        (lambda x, y, u, v: plain(x, -y, u, -v), {"columns": "y=-y,v=-V"}),
    ],
)
def test_frames(frames, write, options):
    assert_ring(frames(write, **options))


def test_a_reversed_v_is_noted_and_can_be_kept(frames):
    def write(x, y, u, v):
        return plain(x, y, u, -v)

    assert "Reversed v" in notes(frames(write)) and "Reversed" not in notes(frames(plain))
    np.testing.assert_allclose(frames(write, columns="v=V").read(0)[1], -1e3 * ring(0)[3].T)


def test_a_sink_is_not_taken_for_a_reversed_v(frames):
    def write(x, y, u, v):
        return plain(x, y, -v, u - 0.25)

    assert "reversed" not in notes(frames(write)).lower()


WILD, BODY = np.zeros((2, 11, 14), bool)
WILD[8, 3], BODY[2:5, 9:12] = True, True


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (lambda x, y, u, v: openpiv(x, y, u + 99 * WILD, v * ~BODY, WILD, BODY), SI),
        (lambda x, y, u, v: pivlab(x, y, np.where(WILD, np.nan, u), v, ~BODY), {}),
        (lambda x, y, u, v: insight(x, y, u + 99 * WILD, v, 1 - 2 * (WILD | BODY)), {}),
        (lambda x, y, u, v: davis(x, y, u * ~(WILD | BODY), v * ~(WILD | BODY)), {}),
        (lambda x, y, u, v: "x y u v mask\n" + rows(x, y, u + WILD, v, WILD | BODY), SI),
        (lambda x, y, u, v: "x y u v mask\n" + rows(x, y, u + WILD, v, ~(WILD | BODY)), SI),
    ],
)
def test_a_rejected_vector_is_replaced_and_a_body_is_missing(frames, write, options):
    field = frames(write, **options)
    u = field.read(1)[0].T / 1e3
    assert np.isnan(u[3, 9:12]).all() and np.isfinite(u[~BODY]).all()
    np.testing.assert_allclose(u[~BODY], ring(1)[2][~BODY], atol=0.02)
    assert "rejected" in notes(field)


def test_times_from_names(frames, tmp_path):
    field = frames(plain, ("a_1.txt", "a_2.txt", "a_5.txt"))
    assert list(field.times) == [0, 0.002, 0.008] and "skip 2 frames" in notes(field)
    for path in tmp_path.iterdir():
        path.unlink()
    field = frames(plain, ("uv_20200101T06.csv", "uv_20200102T00.csv"), time_units=None)
    assert [field.clock.label(t) for t in field.times] == ["2020-01-01T06:00:00", "2020-01-02"]


def without_lines(count):
    return lambda text: "".join(text.splitlines(keepends=True)[:-count])


@pytest.mark.parametrize(
    ("write", "options", "message"),
    [
        (plain, {"time_units": None}, "Give --time-units, the time from one frame"),
        (lambda *r: "x y u[m/s] v[m/s]\n" + rows(*r), {"time_units": None}, "time-units.*--coord"),
        (lambda *r: "x[mm] y[mm] u v\n" + rows(*r), {}, "Give --units"),
        (plain, {"last": without_lines(5)}, "f11.txt has 149 vectors.*truncated"),
        (plain, {"last": without_lines(11)}, "different sizes"),
        (plain, {"last": without_lines(154)}, "f11.txt has a header but no rows"),
        (plain, {"last": lambda text: text[:-20]}, "f11.txt is truncated"),
        (plain, {"last": lambda text: text.replace("\n-5\t", "\n-9\t")}, "f11.txt.*different grid"),
        (plain, {"last": lambda text: text.replace("V[", "W[")}, "no column 'V"),
        (plain, {"names": ("a1.txt", "a2.txt", "b1.txt")}, "do not number one series"),
        (lambda x, y, u, v: rows(x, y, 0 * x, u, v), {}, "no titles.*z=3,u=4,v=5"),
        (davis, {"last": without_lines(14)}, "f11.txt is truncated"),
        (insight, {"last": without_lines(1)}, "f11.txt is truncated"),
        (lambda *r: insight(*r).replace("F=POINT", "F=FEPOINT"), {}, "finite-element"),
        (lambda x, y, u, v: plain(x + 3 * u, y + 3 * v, u, v), {}, "scattered"),
        (lambda *r: polar(*r).replace("from ", ""), {}, "--vectors from or"),
    ],
)
def test_refusals(frames, write, options, message):
    with pytest.raises(CohsetsError, match=message):
        frames(write, **options)


def test_one_frame_is_told_so(frames):
    assert "f.txt is one frame" in notes(frames(plain, ("f.txt",), time_units=None))


def test_a_series_pickles_without_its_rows(frames):
    field = frames(plain)
    sent = pickle.dumps(field.read)
    assert b"Rows" not in sent
    np.testing.assert_array_equal(pickle.loads(sent)(1), field.read(1))


def test_tecplot_zones_that_share_their_positions(tmp_path):
    text = 'VARIABLES = "X mm" "Y mm" "U m/s" "V m/s"\n'
    for step in range(STEPS):
        shared = " VARSHARELIST=([1-2]=1)" * (step > 0)
        text += f"ZONE I=14 J=11 SOLUTIONTIME={0.002 * step} DATAPACKING=POINT{shared}\n"
        text += rows(*ring(step)[2 * (step > 0) :])
    (tmp_path / "all.dat").write_text(text)
    assert_ring(read(tmp_path / "all.dat"))


def test_a_volume_with_its_time_in_each_file(tmp_path):
    for step in range(STEPS):
        x, y, u, v = ring(step)
        layers = (rows(0 * x + 2 * step, x, y, 0 * x + z, u, v, z * u) for z in range(4))
        title = "t [ms]\tx [mm]\ty [mm]\tz [mm]\tu [m/s]\tv [m/s]\tw [m/s]\n"
        (tmp_path / f"{'cab'[step]}.txt").write_text(title + "".join(layers))
    field = read(tmp_path)
    np.testing.assert_allclose(field.times, [0, 0.002, 0.004])
    np.testing.assert_allclose(field.read(1)[2, :, :, 3], 3e3 * ring(1)[2].T, rtol=1e-6)


def earth_table():
    """As ERDDAP gives it, with a current that doubles at depth."""
    parts = []
    for step, depth in np.ndindex(STEPS, 2):
        lon, lat, u, v = (each.ravel() for each in ring(step))
        columns = {"latitude": lat, "longitude": lon, "water_u": u * 100 * (1 + depth)}
        time = pd.Timestamp("2020-05-13", tz="UTC") + pd.Timedelta(days=step)
        parts.append(
            pd.DataFrame({"time": time, "depth": 15 * depth} | columns | {"water_v": v * 100})
        )
    return pd.concat(parts, ignore_index=True)


def erddap(table):
    names, body = table.to_csv(index=False).split("\n", 1)
    return f"{names}\nUTC,m,degrees_north,degrees_east,cm s-1,cm s-1\n{body}"


def test_gridded_table(tmp_path):
    table = earth_table()
    (tmp_path / "a.csv").write_text(erddap(table.sample(frac=1, random_state=0)))
    indexed = table.set_index(["time", "depth"])
    for source, options in ((tmp_path / "a.csv", {}), (indexed, {"units": "cm/s"})):
        for level, factor in ((None, 1), (15, 2)):
            field = read(source, level=level, **options)
            assert field.spherical and field.clock.label(field.times[2]) == "2020-05-15"
            np.testing.assert_allclose(field.read(2), [factor * ring(2)[2].T, ring(2)[3].T])


def test_rows_left_out_are_missing_but_a_cut_table_is_refused(tmp_path):
    table = earth_table()
    (tmp_path / "a.csv").write_text(erddap(table[table.longitude != 3]))
    u = read(tmp_path / "a.csv").read(1)[0]
    assert np.isnan(u[4]).all() and np.allclose(np.delete(u - ring(1)[2].T, 4, 0), 0)
    (tmp_path / "a.csv").write_text(erddap(table[:-9]))
    with pytest.raises(CohsetsError, match=r"2020-05-15.*truncated"):
        read(tmp_path / "a.csv")
    with pytest.raises(CohsetsError, match="different values at one place"):
        read(table.rename(columns={"depth": "member"}))


@pytest.mark.parametrize(
    ("speed", "direction", "sign"),
    [("wind_speed", "wind_dir", -1), ("current speed", "current direction", 1)],
)
def test_winds_come_from_and_currents_go_to(speed, direction, sign):
    table = earth_table().query("depth == 0")
    u, v = table.pop("water_u") / 100, table.pop("water_v") / 100
    table[speed], table[direction] = np.hypot(u, v), np.degrees(np.arctan2(sign * u, sign * v))
    np.testing.assert_allclose(read(table).read(1), np.transpose(ring(1)[2:], (0, 2, 1)), atol=1e-9)


def test_the_real_jet(real_data):
    field = read(real_data / "piv_jet", time_units="2kHz")
    assert (len(field.times), field.times[1], field.length_units) == (60, 0.0005, "mm")
    np.testing.assert_allclose(field.read(0)[:, 0, 0], [-801.22, 2038.8])
