"""Result datasets with round sets on known paths, made without any analysis."""

import json

import numpy as np
import xarray as xr

DAY = 86400.0
DATED = {"units": "seconds since 2006-01-01", "calendar": "standard"}
KM_PER_DEGREE = 111.195


def centres(low, high, count):
    return np.linspace(low, high, 2 * count + 1)[1::2]


def distance(grid, centre, periods):
    """Degrees of arc on the Earth, otherwise the distance across any seams."""
    if "lon" in grid:
        lon, lat, lon0, lat0 = map(np.radians, (grid["lon"], grid["lat"], *centre))
        cosine = np.sin(lat) * np.sin(lat0) + np.cos(lat) * np.cos(lat0) * np.cos(lon - lon0)
        return np.degrees(np.arccos(cosine.clip(-1, 1)))
    offsets = (
        (values - c + period / 2) % period - period / 2 if period else values - c
        for values, c, period in zip(grid.values(), centre, periods, strict=True)
    )
    return np.sqrt(sum(offset**2 for offset in offsets))


def build(axes, times, balls, *, periodic=None, clock=DATED, region=None, land=None, events=None):
    """`axes` maps names to (low, high, cells); a ball is (start, end, radius[, frames])."""
    coords = {name: centres(*axis) for name, axis in axes.items()}
    space = tuple(reversed(axes))
    grid = dict(zip(space, np.meshgrid(*(coords[n] for n in space), indexing="ij"), strict=True))
    grid = {name: grid[name] for name in axes}
    periodic = periodic or [False] * len(axes)
    periods = [(a[1] - a[0]) * p for a, p in zip(axes.values(), periodic, strict=True)]
    times = np.asarray(times, float)
    shape = (len(times), *(len(coords[name]) for name in space))
    label, swirl, ridges = np.zeros(shape, "i4"), np.zeros(shape, "f4"), np.zeros(shape, "f4")
    scale = KM_PER_DEGREE if "lon" in axes else 1.0
    rows = []
    for number, (start, end, radius, *frames) in enumerate(balls, 1):
        for frame in frames[0] if frames else range(len(times)):
            along = frame / max(len(times) - 1, 1)
            centre = np.add(start, along * np.subtract(end, start))
            r = distance(grid, centre, periods) / radius
            label[frame][r < 1] = number
            swirl[frame] += (-1) ** number * np.exp(-(r**2))
            ridges[frame] += np.exp(-8 * (r - 1.4) ** 2)
            place = zip(axes.items(), centre, periods, strict=True)
            rows.append(
                {"set": number, "time": times[frame]}
                | {n: (c - a[0]) % p + a[0] if p else c for (n, a), c, p in place}
                | {"area": np.pi * (radius * scale) ** 2, "radius": radius * scale}
                | {"coherence": 1 - 0.02 * along * (1 + number % 9), "boundary_length": 7.0}
                | {"compactness": 0.9, "purity": 0.95, "rotation": (-1) ** number}
                | {"retained": 1 - 0.03 * along * (1 + number % 9), "control": 1 - 0.8 * along}
            )
    names = ["set", "time", *axes, "area", "radius", "coherence", "boundary_length"]
    names += ["compactness", "purity", "rotation", "retained", "control"]
    kinds = {"set": "i4", "rotation": "i1"}
    windows = 1 if events is None else len(times) - 1
    levels = np.linspace(0.1, 2, 20)
    sizes = np.array([np.pi * (ball[2] * scale) ** 2 for ball in balls]).reshape(-1, 1)
    rate = 1 / DAY if clock["units"].startswith("seconds") else 1.0
    spectrum = 1 - 0.004 * np.outer(np.linspace(1, 1.5, windows), np.arange(16) ** 1.3)
    spectrum[:, -2:] = np.nan
    dry = np.zeros(shape[1:], bool) if land is None else land(*grid.values())
    raster = ("time", *space)
    variables = {
        "label": (raster, label),
        "mode": (("time", "rank", *space), np.stack([swirl, abs(swirl) - 0.2], axis=1)),
        "ftle": (raster, np.where(dry, np.nan, 0.1 * rate * ridges).astype("f4")),
        "land": (space, dry.astype("i1")),
        "window_start": ("window", times[:windows], clock),
        "window_end": ("window", times[-windows:], clock),
        "singular_value": (("window", "index"), spectrum),
        "lost_edge": ("window", np.full(windows, 0.125)),
        "lost_land": ("window", np.full(windows, 0.004)),
        "score": ("set", np.linspace(0.9, 0.5, len(balls))),
        "curve_area": (("set", "level"), sizes * levels),
        "curve_coherence": (("set", "level"), sizes * 0 + 0.95 - 0.2 * (levels - 1) ** 2),
    }
    if len(axes) == 2:
        variables["vorticity"] = (raster, np.where(dry, np.nan, rate * swirl).astype("f4"))
    for name in names:
        values = np.array([row[name] for row in rows], kinds.get(name, "f8"))
        variables[f"row_{name}"] = ("row", values, clock if name == "time" else {})
    if "lon" in axes:
        variables["row_radius"][2]["units"] = "km"
    settings = {"region": region, "box_size": 0.1, "min_coherence": 0.8, "min_compactness": 0.85}
    if events is not None:
        settings |= {"window": "30d", "step": "5d"}
        variables |= {
            "event_time": ("event", np.array([times[e[0]] for e in events], float), clock),
            "event_kind": ("event", np.array([e[1] for e in events], str)),
            "event_set": ("event", np.array([e[2] for e in events], "i4")),
            "event_other": ("event", np.array([e[3] for e in events], "i4")),
        }
    attrs = {
        "format_version": 1,
        "kind": "find" if events is None else "track",
        "title": "currents.nc",
        "settings": json.dumps(settings),
        "inputs": json.dumps(["currents.nc"]),
        "notes": json.dumps(["Velocity is taken to be in m/s."]),
        "warnings": json.dumps(["12% of the mass left the data."]),
        "periodic": json.dumps(periodic),
        "history": "cohsets find currents.nc",
    }
    coords |= {"time": ("time", times, clock), "set": np.arange(1, len(balls) + 1, dtype="i4")}
    return xr.Dataset(variables, coords, attrs)


def rings(cells=(100, 60), count=4, **options):
    """Eddies drifting west from a coast."""
    balls = [
        ((3.5, -31.5), (-1.5, -30), 1.0),
        ((-2, -32.5), (-6, -32), 0.8),
        ((0.5, -29), (-4, -27.5), 0.6),
        ((5, -29), (2, -28), 0.3),
    ]
    return build(
        {"lon": (-10, 10, cells[0]), "lat": (-37, -25, cells[1])},
        np.arange(7) * 15 * DAY,
        balls[:count],
        region=[-4, 6, -34, -28],
        land=lambda lon, lat: lon > 6.5 + 0.12 * (lat + 27) ** 2,
        **options,
    )


def tracks(**options):
    """One set lasts, one dies, one is born and missed once, and one splits off and merges."""
    balls = [
        ((176, 31), (184, 33), 1.0),
        ((186, 28), (178, 27), 0.8, range(6)),
        ((172, 27), (177, 28), 0.7, [4, 5, 7, 8, 9, 10, 11]),
        ((176, 33), (184, 35), 0.5, range(5, 9)),
    ]
    events = [(4, "birth", 3, 0), (5, "death", 2, 0), (5, "split", 4, 1), (8, "merge", 4, 1)]
    axes = {"lon": (170, 190, 80), "lat": (24, 38, 56)}
    return build(axes, np.arange(12) * 5 * DAY, balls, events=events, **options)


def globe(balls, west=0, **options):
    axes = {"lon": (west, west + 360, 144), "lat": (-90, 90, 72)}
    return build(axes, np.arange(3) * DAY, balls, periodic=[True, False], **options)


def vortex(sign=-1):
    """A set over a pole, and one that crosses the raster's seam beside it."""
    balls = [((40, sign * 80), (130, sign * 76), 22), ((340, sign * 48), (385, sign * 45), 7)]
    return globe(balls, region=[0, 360, *sorted([sign * 35, sign * 90])])


def torus():
    balls = [((5.5, 0.4), (7.5, -1.0), 0.9), ((3, 3), (4, 3.5), 0.7)]
    axes = {"x": (0, 2 * np.pi, 60), "y": (0, 2 * np.pi, 60)}
    return build(axes, np.arange(5) / 2, balls, periodic=[True, True], clock={"units": "1"})


def circle():
    balls = [((0.9,), (1.3,), 0.2), ((0.4,), (0.7,), 0.08)]
    return build({"x": (0, 1, 100)}, range(4), balls, periodic=[True], clock={"units": "1"})


def cube():
    balls = [((0.5, 0.3, 0.3), (1.4, 0.6, 0.7), 0.25), ((1.5, 0.7, 0.3), (0.6, 0.3, 0.4), 0.2)]
    axes = {"x": (0, 2, 32), "y": (0, 1, 16), "z": (0, 1, 20)}
    return build(axes, range(3), balls, clock={"units": "1"})


def circles(centres, radii, geographic, count=60):
    """Anticlockwise rings of shape (ring, vertex, 2). On the Earth, radii are degrees of arc."""
    turn = np.linspace(0, 2 * np.pi, count, endpoint=False) + 0.01
    (x, y), radii = np.reshape(centres, (-1, 2)).T[..., None], np.reshape(radii, (-1, 1))
    if not geographic:
        return np.stack([x + radii * np.cos(turn), y + radii * np.sin(turn)], axis=-1)
    lat, arc = np.radians(y), np.radians(radii)
    up = np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.sin(turn)
    out = np.cos(lat) * np.cos(arc) - np.sin(lat) * np.sin(arc) * np.sin(turn)
    east = np.unwrap(np.arctan2(np.sin(arc) * np.cos(turn), out))
    return np.stack([x + np.degrees(east), np.degrees(np.arcsin(up))], axis=-1)


def ragged(family, names, owners, rings):
    """The variables that store some rings."""
    points = np.concatenate([np.empty((0, 2)), *rings])
    return {
        f"{family}_owner": (family, np.array(owners, "i4")),
        f"{family}_count": (family, np.array([len(ring) for ring in rings], "i4")),
    } | {f"{family}_{n}": (f"{family}_node", v) for n, v in zip(names, points.T, strict=True)}


def resolved(dataset, coreless=(), doubts=None, misses=()):
    """A two-dimensional dataset in format 2. A miss is (centre, radius, reason)."""
    names = dataset["label"].dims[:0:-1]
    earth = "lon" in names
    scale = KM_PER_DEGREE if earth else 1.0
    places = np.column_stack([dataset[f"row_{name}"] for name in names])
    sets, radius = dataset["row_set"].values, dataset["row_radius"].values
    cored = ~np.isin(sets, coreless)
    outlines = circles(places, radius / scale, earth)
    cores = circles(places[cored], 0.6 * radius[cored] / scale, earth, 64)
    centres = np.reshape([miss[0] for miss in misses], (-1, 2))
    sizes = np.array([miss[1] for miss in misses], float)
    sense = dataset["row_rotation"].values * places[:, 1] * earth
    variables = {
        "row_core_radius": ("row", np.where(cored, 0.6 * radius, np.nan)),
        "row_core_roundness": ("row", np.where(cored, 0.93, np.nan)),
        "row_contrast": ("row", np.full(len(sets), 3.5)),
        "row_doubts": ("row", np.array([(doubts or {}).get(n, "") for n in sets], str)),
        "row_polarity": (
            "row",
            np.select([sense > 0, sense < 0], ["cyclonic", "anticyclonic"], ""),
        ),
        "no_data": dataset["land"].variable * 0,
        "lost_gap": dataset["lost_land"].variable * 5,
        "miss_time": ("miss", 0 * sizes + dataset["time"].values[0], dataset["time"].attrs),
        "miss_radius": ("miss", sizes * scale),
        "miss_coherence": ("miss", 0 * sizes + 0.97),
        "miss_compactness": ("miss", 0 * sizes + 0.8497),
        "miss_contrast": ("miss", 0 * sizes + 2.5),
        "miss_reason": ("miss", np.array([miss[2] for miss in misses], str)),
    }
    variables |= {f"miss_{n}": ("miss", v) for n, v in zip(names, centres.T, strict=True)}
    variables |= ragged("outline", names, np.arange(len(sets)), outlines)
    variables |= ragged("core", names, np.flatnonzero(cored), cores)
    variables |= ragged("miss_outline", names, range(len(sizes)), circles(centres, sizes, earth))
    if earth:
        cap = 2 * np.pi * 6371.0**2 * (1 - np.cos(radius / 6371.0))
        variables["row_area"] = ("row", cap, {"units": "km2"})
    words = {word for text in (doubts or {}).values() for word in text.split(";")}
    meanings = {word: f"What {word} means, and what to do." for word in sorted(words)}
    return dataset.assign(variables).assign_attrs(format_version=2, doubts=json.dumps(meanings))


def crowd(count, cells=(180, 90), times=3, tracked=False):
    """Small eddies that drift west at 3 cm/s: cyclones in the south, anticyclones in the north."""
    axes = {"lon": (0, 360, cells[0]), "lat": (-90, 90, cells[1])}
    days = np.arange(times) * 5 * DAY
    dataset = build(axes, days, [], periodic=[True, False], events=[] if tracked else None)
    random = np.random.default_rng(0)
    lon, lat = (
        random.uniform(0, 360, count),
        np.degrees(np.arcsin(random.uniform(-0.9, 0.9, count))),
    )
    sets, frames = np.divmod(np.arange(count * times), times)
    if tracked:
        sets, frames = (each[frames <= sets % times] for each in (sets, frames))
    west = 0.03e-3 * days[frames] / KM_PER_DEGREE / np.cos(np.radians(lat[sets]))
    rows = {name: np.full(len(sets), 0.9) for name in dataset if name.startswith("row_")} | {
        "row_set": (sets + 1).astype("i4"),
        "row_time": days[frames],
        "row_lon": (lon[sets] - west) % 360,
        "row_lat": lat[sets],
        "row_radius": 25 + random.gamma(3, 10, count)[sets],
        "row_coherence": random.uniform(0.8, 1, len(sets)),
        "row_rotation": np.full(len(sets), -1, "i1"),
    }
    variables = {name: ("row", values, dataset[name].attrs) for name, values in rows.items()}
    curve = (("set", "level"), np.tile(np.linspace(0.5, 1, 20), (count, 1)))
    variables |= {"curve_area": curve, "curve_coherence": curve}
    variables |= {"set": np.arange(1, count + 1, dtype="i4"), "score": ("set", np.ones(count))}
    doubts = dict.fromkeys(range(7, count, 7), "edge")
    dataset = dataset.drop_dims(["row", "set"]).assign(variables)
    return resolved(dataset, coreless=range(1, count, 3), doubts=doubts)
