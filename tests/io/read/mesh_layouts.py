"""One flow, written on a mesh as each model writes it.

`MESHES[name](velocity, times)` gives the datasets of a run, by file name, for `velocity(t, lon,
lat) -> (u, v)` in m/s over about 12 to 17 E and 31 to 35.5 N. Times are seconds from `START`.
Layers under the surface flow the other way, and so do depth means.
"""

import functools

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from layouts import EAST, NORTH, START, sample, time_axis
from scipy.spatial import Delaunay, Voronoi
from scipy.spatial.transform import Rotation

from cohsets._geometry.domain import lon_lat, unit_vectors

SHAPE = (48, 44)
SPIN = np.array([20.0, 10, 5])  # m/s at its own equator
SPEED = {"units": "m s-1"}


@functools.cache
def lattice():
    """Nodes a little off a lattice, shape (2, nodes), and its quadrilaterals."""
    i, j = np.indices(SHAPE)
    inner = (i % (SHAPE[0] - 1) > 0) & (j % (SHAPE[1] - 1) > 0)
    dx, dy = np.random.default_rng(0).uniform(-0.2, 0.2, (2, *SHAPE)) * inner
    nodes = np.stack([12 + 0.105 * (i + dx), 31 + 0.105 * (j + dy)]).reshape(2, -1)
    n = np.arange(i.size).reshape(SHAPE)
    return nodes, np.stack([n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]], -1).reshape(-1, 4)


def triangles():
    nodes, quads = lattice()
    return nodes, np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])


def mixed():
    """Every other quadrilateral is halved; -1 pads the triangles."""
    nodes, quads = lattice()
    halves = np.vstack([quads[::2, :3], quads[::2][:, [0, 2, 3]]])
    return nodes, np.vstack([quads[1::2], np.c_[halves, np.full(len(halves), -1)]])


def centres(nodes, faces):
    return np.where(faces >= 0, nodes[:, faces], 0).sum(-1) / (faces >= 0).sum(-1)


def layered(values, top_first):
    """Three layers, on a new last axis."""
    return values[..., None] * np.array([1, -1, -2])[:: 1 if top_first else -1]


def ugrid(velocity, times, mesh=None, start=0, on_faces=False):
    nodes, faces = mesh or mixed()
    u, v = sample(velocity, times, *(centres(nodes, faces) if on_faces else nodes))
    place = "face" if on_faces else "node"
    attrs = SPEED | {"mesh": "mesh", "location": place}
    topology = {
        "cf_role": "mesh_topology",
        "topology_dimension": 2,
        "node_coordinates": "node_x node_y",
        "face_node_connectivity": "face_nodes",
    }
    table = np.where(faces < 0, -999, faces + start).astype(np.int32)
    variables = {
        "mesh": ((), 0, topology),
        "face_nodes": (("face", "corner"), table, {"start_index": start, "_FillValue": -999}),
        "node_x": ("node", nodes[0], EAST),
        "node_y": ("node", nodes[1], NORTH),
        "east": (("time", place), u, attrs | {"standard_name": "eastward_sea_water_velocity"}),
        "north": (("time", place), v, attrs | {"standard_name": "northward_sea_water_velocity"}),
    }
    return {"run.nc": xr.Dataset(variables, {"time": time_axis(times)})}


def ugrid_apart(velocity, times):
    """Counted from 1, with the table transposed and the mesh in its own file."""
    data = ugrid(velocity, times, start=1, on_faces=True)["run.nc"]
    data["mesh"].attrs["face_dimension"] = "face"
    mesh = data.drop_dims("time").transpose("corner", ...)
    return {"a.nc": data[["east", "north"]], "grid.nc": mesh}


def fvcom(velocity, times):
    nodes, faces = triangles()
    u, v = sample(velocity, times, *centres(nodes, faces))
    days = (pd.Timestamp(START) - pd.Timestamp("1858-11-17")).days + np.asarray(times) / 86400
    since, dims = {"units": "days since 1858-11-17 00:00:00"}, ("time", "nele", "siglay")
    variables = {
        "nv": (("three", "nele"), faces[:, ::-1].T.astype(np.int32) + 1),
        "lon": ("node", nodes[0].astype(np.float32), EAST),
        "lat": ("node", nodes[1].astype(np.float32), NORTH),
        "x": ("node", 0 * nodes[0], {"units": "meters"}),
        "y": ("node", 0 * nodes[0], {"units": "meters"}),
        "time": ("time", days.astype(np.float32), since),
        "Itime": ("time", (days // 1).astype(np.int32), since),
        "Itime2": ("time", (np.asarray(times) % 86400 * 1000).astype(np.int32)),
        "u": (dims, layered(u, True), {"units": "meters s-1"}),
        "v": (dims, layered(v, True), {"units": "meters s-1"}),
        "ua": (dims[:2], -u, SPEED),
        "va": (dims[:2], -v, SPEED),
        "wet_cells": (dims[:2], np.ones(u.shape, np.int32)),
    }
    data = xr.Dataset(variables, attrs={"source": "FVCOM_4.3", "CoordinateSystem": "GeoReferenced"})
    return {"run_0001.nc": data.transpose("time", "siglay", ...)}


def schism(velocity, times, scribed=False):
    nodes, faces = mixed()
    u, v = sample(velocity, times, *nodes)
    node, face = "nSCHISM_hgrid_node", "nSCHISM_hgrid_face"
    table = np.where(faces < 0, -1 if scribed else 0, faces + 1).astype(np.int32)
    time = {"time": ("time", np.asarray(times, float), {"base_date": " 2001  1  1   0.00   0.00"})}
    dims = ("time", node, "nSCHISM_vgrid_layers")
    mesh = {
        "SCHISM_hgrid_node_x": (node, nodes[0], {"units": "degree_E"}),
        "SCHISM_hgrid_node_y": (node, nodes[1], {"units": "degree_N"}),
        "SCHISM_hgrid_face_nodes": ((face, "four"), table, {"start_index": 1}),
    }
    dry = ("time", face), np.zeros((len(u), len(faces)), np.float32)
    if not scribed:
        both = np.stack([layered(u, False), layered(v, False)], -1)
        fields = {"hvel": ((*dims, "two"), both), "wetdry_elem": dry}
        return {"schout_1.nc": xr.Dataset(mesh | fields, time)}
    means = {"depthAverageVelX": (dims[:2], -u), "depthAverageVelY": (dims[:2], -v)}
    return {
        "out2d_1.nc": xr.Dataset(mesh | means | {"dryFlagElement": dry}, time),
        "horizontalVelX_1.nc": xr.Dataset({"horizontalVelX": (dims, layered(u, False))}, time),
        "horizontalVelY_1.nc": xr.Dataset({"horizontalVelY": (dims, layered(v, False))}, time),
    }


def adcirc(velocity, times):
    nodes, faces = triangles()
    u, v = sample(velocity, times, *nodes)
    mesh = xr.Dataset(
        {
            "adcirc_mesh": ("mesh", [0], {"cf_role": "mesh_topology"}),
            "element": (("nele", "nvertex"), faces.astype(np.int32) + 1, {"start_index": 1}),
            "x": ("node", nodes[0], EAST),
            "y": ("node", nodes[1], NORTH),
        },
        {"time": time_axis(times, units=f"seconds since {START} 00:00:00   ! NCDATE")},
    )
    dims, attrs = ("time", "node"), SPEED | {"_FillValue": -99999.0}
    return {
        "fort.63.nc": mesh.assign(zeta=(dims, 0 * u, attrs | {"units": "m"})),
        "fort.64.nc": mesh.assign({"u-vel": (dims, u, attrs), "v-vel": (dims, v, attrs)}),
    }


def delft3d(velocity, times):
    """In a zone of UTM whose north is some degrees from the Earth's."""
    data = ugrid(velocity, times, start=1, on_faces=True)["run.nc"]
    zone, dims = pyproj.Proj("EPSG:32632"), ("time", "face", "mesh2d_nLayers")
    convergence = np.radians(zone.get_factors(*centres(*mixed())).meridian_convergence)
    turned = (data.east.values + 1j * data.north.values) * np.exp(1j * convergence)
    data["projected_coordinate_system"] = (), 0, {"epsg": 32632, "grid_mapping_name": "Unknown"}
    attrs = SPEED | {"grid_mapping": "projected_coordinate_system"}
    for axis, place, values in zip(
        "xy", zone(*mixed()[0]), (turned.real, turned.imag), strict=True
    ):
        data[f"node_{axis}"] = "node", place, {"units": "m"}
        data[f"mesh2d_uc{axis}"] = dims, layered(values, False), attrs
        data[f"mesh2d_uc{axis}a"] = dims[:2], -values, attrs
    data["mesh2d_waterdepth"] = xr.ones_like(data.east).assign_attrs(units="m", standard_name="")
    data["mesh2d_layer_sigma"] = dims[2], [-5 / 6, -0.5, -1 / 6]
    return {"run_map.nc": data.drop_vars(["east", "north"])}


def fesom(velocity, times):
    """With the components in the model's rotated coordinates, as it writes them by default."""
    nodes, faces = triangles()
    lon, lat = centres(nodes, faces)
    u, v = sample(velocity, times, lon, lat)
    to_model = Rotation.from_euler("ZXZ", [50, 15, -90], degrees=True).as_matrix().T
    east, north = (to_model @ unit_vectors(*way) for way in ((lon + 90, 0 * lat), (lon, lat + 90)))
    x, y = lon_lat(to_model @ unit_vectors(lon, lat))
    vectors = u[:, None] * east + v[:, None] * north
    turned = [(vectors * unit_vectors(*way)).sum(1) for way in ((x + 90, 0 * y), (x, y + 90))]
    attrs = {"FESOM_autorotate_back_to_geo": 0, "FESOM_force_rotation": -1}
    files = {
        f"{name}.fesom.2001.nc": xr.Dataset(
            {name: (("time", "elem", "nz1"), layered(values, True), {"units": "m/s"})},
            {"time": time_axis(times)},
            attrs,
        )
        for name, values in zip("uv", turned, strict=True)
    }
    mesh = {
        "nodes": (("n2", "nod2"), np.radians(nodes)),
        "elements": (("n3", "elem"), faces.T.astype(np.int32) + 1),
        "nlevels": ("elem", np.where(lon < 13, 2, 4)),
        "nz1": ("nz1", [-2.5, -7.5, -15.0]),
    }
    return files | {"fesom.mesh.diag.nc": xr.Dataset(mesh)}


def mpas(velocity, times, dual=False):
    nodes = lattice()[0]
    inner = np.arange(nodes.shape[1]).reshape(SHAPE)[1:-1, 1:-1].ravel()
    u, v = sample(velocity, times, *nodes[:, inner])
    mesh = {"lonCell": ("nCells", nodes[0, inner]), "latCell": ("nCells", nodes[1, inner])}
    if dual:
        number = np.zeros(nodes.shape[1], np.int32)
        number[inner] = 1 + np.arange(len(inner))
        table = {"cellsOnVertex": (("nVertices", "degree"), number[Delaunay(nodes.T).simplices])}
    else:
        cells = Voronoi(nodes.T)
        rings = [cells.regions[k] for k in cells.point_region[inner]]
        x, y = cells.vertices.T.clip(-80, 80)
        mesh |= {"lonVertex": ("nVertices", x), "latVertex": ("nVertices", y)}
        rows = np.array([ring + [0] * (10 - len(ring)) for ring in rings], np.int32)
        table = {
            "verticesOnCell": (("nCells", "maxEdges"), rows + 1),
            "nEdgesOnCell": ("nCells", [len(ring) for ring in rings]),
        }
    mesh = {name: (dim, np.radians(values)) for name, (dim, values) in mesh.items()}
    dates = pd.Timestamp(START) + pd.to_timedelta(times, "s")
    dims = ("Time", "nCells", "nVertLevels")
    fields = {
        "xtime": ("Time", np.array([f"{date:%Y-%m-%d_%H:%M:%S}   " for date in dates], "S")),
        "velocityZonal": (dims, layered(u, True), {"units": "m s^{-1}"}),
        "velocityMeridional": (dims, layered(v, True), {"units": "m s^{-1}"}),
    }
    depths = {"refBottomDepth": ("nVertLevels", [10.0, 30, 60])}
    return {
        "init.nc": xr.Dataset(mesh | table | depths, attrs={"on_a_sphere": "YES"}),
        "output.nc": xr.Dataset(fields, attrs={"config_calendar_type": "gregorian"}),
    }


def tumbling(t, lon, lat):
    """Solid rotation over both poles."""
    motion = np.cross(SPIN, unit_vectors(lon, lat), axisb=0, axisc=0)
    return [(motion * unit_vectors(*way)).sum(0) for way in ((lon + 90, 0 * lat), (lon, lat + 90))]


def globe(times):
    """Points spread evenly over the Earth, with no faces."""
    k = np.arange(3000) + 0.5
    lon, lat = lon_lat(unit_vectors(137.508 * k, np.degrees(np.arcsin(k / 1500 - 1))))
    u, v = sample(tumbling, times, lon, lat)
    return xr.Dataset(
        {"u": (("time", "cell"), u), "v": (("time", "cell"), v)},
        {"time": time_axis(times), "clon": ("cell", lon, EAST), "clat": ("cell", lat, NORTH)},
    )


MESHES = {
    "ugrid": ugrid,
    "ugrid_apart": ugrid_apart,
    "fvcom": fvcom,
    "schism": schism,
    "schism_scribed": functools.partial(schism, scribed=True),
    "adcirc": adcirc,
    "delft3d": delft3d,
    "fesom": fesom,
    "mpas": mpas,
    "mpas_dual": functools.partial(mpas, dual=True),
}


def saved(files, folder, **how):
    for name, data in files.items():
        data.to_netcdf(folder / name, **how)
    return folder
