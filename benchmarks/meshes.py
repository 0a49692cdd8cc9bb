"""From a mesh of a million nodes, whose cells vary a hundredfold, to its coherent sets."""

from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
from common import COHSETS, Bench, Figures, process

HOURS = 24
GROWTH = 100  # of the cells' sides, from the middle of the mesh to its edge
FINEST = 20.0  # metres
VORTICES = [(0, 0, 150), (3000, -2000, 600), (-30e3, 25e3, 6000)]  # x, y and radius in metres


def velocity(hour: float, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Vortices that turn eight times a day, all swung to and fro by a tide."""
    phase, rate = 2 * np.pi * hour / 12.42, 2 * np.pi * 8 / 86400
    total = np.full(x.shape, 100 * np.cos(phase) * 2 * np.pi / (12.42 * 3600), complex)
    for x0, y0, radius in VORTICES:
        z = x - x0 - 100 * np.sin(phase) + 1j * (y - y0)
        total += 1j * rate * z * np.exp(-(np.abs(z / radius) ** 2) / 2)
    return np.stack([total.real, total.imag])


def graded_mesh(path: Path, side: int) -> Path:
    """Write `side`² nodes in UGRID, with the velocity on the triangles, which costs the most."""
    reach = np.arccosh(GROWTH)
    axis = np.sinh(np.linspace(-reach, reach, side)) * FINEST * (side - 1) / (2 * reach)
    x, y = (grid.ravel() for grid in np.meshgrid(axis, axis, indexing="ij"))
    n = np.arange(side**2, dtype=np.int32).reshape(side, side)
    quads = np.stack([n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]], -1).reshape(-1, 4)
    faces = np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in {"node": len(x), "face": len(faces), "three": 3, "time": None}.items():
            file.createDimension(dim, size)

        def add(name: str, kind: str, dims: tuple[str, ...], **attrs: str) -> netCDF4.Variable:
            file.createVariable(name, kind, dims).setncatts(attrs)
            return file[name]

        add("mesh", "i4", (), node_coordinates="x y", face_node_connectivity="faces")
        add("faces", "i4", ("face", "three"))[:] = faces
        add("x", "f8", ("node",), units="m")[:] = x
        add("y", "f8", ("node",), units="m")[:] = y
        add("time", "f8", ("time",), units="hours since 2020-01-01")[:] = np.arange(HOURS + 1)
        u, v = (add(name, "f4", ("time", "face"), units="m/s") for name in "uv")
        centres = x[faces].mean(axis=1), y[faces].mean(axis=1)
        for hour in range(HOURS + 1):
            u[hour], v[hour] = velocity(hour, *centres)
    return path


def million_nodes(bench: Bench, side: int = 1000) -> Figures:
    """`find` about the smallest vortex, which the grid over the whole mesh cannot see, and then
    everywhere."""
    path, figures = graded_mesh(bench.folder / "mesh.nc", side), {"nodes": side**2}
    for name, region in (("region", ["--region", "-1000,1000,-1000,1000"]), ("whole", [])):
        out = bench.folder / f"mesh-{name}"
        run = process(
            [*COHSETS, "find", path, "--duration", "1d", *region, "--no-cache", "-o", out]
        )
        sets = pd.read_csv(out / "sets.csv").groupby("set").first()
        found = [r for x, y, r in VORTICES if (np.hypot(sets.x - x, sets.y - y) < r / 2).any()]
        figures |= {
            f"{name}: s": run.seconds,
            f"{name}: peak MB": run.megabytes,
            f"{name}: radii of the vortices found, m": ", ".join(map(str, found)),
        }
    return figures
