"""The default 30-day run on global altimetry, as a whole process with its files."""

import dataclasses
import json

import numpy as np
import xarray as xr
from census import our_seconds
from common import COHSETS, Bench, Figures, Finished, alternating, process
from eddies import AGULHAS, DAYS, PACIFIC, Snapshot, height_eddies, keep_radius, share, within
from roundness import KM_PER_DEGREE

import cohsets as cs

EQUATORIAL_BAND = 5  # degrees, within which height gives no velocity
WORLD = (-180, 180, -90, 90)


def _sea_area(field: xr.DataArray, bounds: tuple[float, ...]) -> float:
    """Million km² that have velocity at the first time."""
    nodes = field.isel(time=0).to_series().dropna().index.to_frame(index=False)
    nodes = nodes.rename(columns={"longitude": "lon", "latitude": "lat"})
    lat = nodes.lat[within(nodes, bounds) & (nodes.lat.abs() >= EQUATORIAL_BAND)]
    spacing = np.diff(np.unique(lat)).min()
    return float(np.cos(np.radians(lat)).sum() * (spacing * KM_PER_DEGREE) ** 2 / 1e6)


def _cost(bench: Bench, run: Finished) -> Figures:
    with xr.open_dataset(bench.data(PACIFIC.file)) as file:
        sea = _sea_area(file.sla, WORLD)
    with xr.open_dataset(bench.data(AGULHAS.file)) as file:
        census_sea = _sea_area(file.ugos, AGULHAS.bounds)
    AGULHAS.find(bench)
    (census,) = alternating(3, lambda: our_seconds(bench, AGULHAS))
    return {
        "s": run.seconds,
        "by stage": run.stages(),
        "MB (at most 6,000)": run.megabytes,
        "printed estimate": run.said("Estimate"),
        "estimate over true time (0.5 to 2)": run.estimated_seconds() / run.seconds,
        "sea, million km²": sea,
        "s per million km²": run.seconds / sea,
        "census: s per million km²": census / census_sea,
        "time per area over census's (at most 1.5)": run.seconds / sea / (census / census_sea),
    }


def _agreement(bench: Bench, sets: Snapshot) -> Figures:
    regional, atlas = Snapshot(PACIFIC.find(bench)), height_eddies(bench)
    here = sets.table[within(sets.table, PACIFIC.bounds)]
    atlas = atlas[(atlas.date == sets.time) & (atlas.life_weeks >= 4)]
    holders = sets.holding(atlas).set
    confirmed, large = sets.table.set.isin(holders), sets.table.radius >= 50
    return {
        "sets": len(sets.table),
        "sets with a core": share(sets.table.core_radius > 0),
        "radius, km: 5th, 50th, 95th percentile": ", ".join(
            f"{radius:.0f}" for radius in sets.table.radius.quantile([0.05, 0.5, 0.95])
        ),
        "Pacific: listed eddies in a set": share(sets.holds(PACIFIC.eddies(bench))),
        "Pacific: regional run's sets found": share(sets.holds(regional.table)),
        "Pacific: sets that the regional run finds": share(regional.holds(here)),
        "Pacific: radius kept, from 50 km": share(keep_radius(sets, regional, PACIFIC.bounds)),
        "Chelton's eddies of 4 weeks and more in a set": share(holders.notna()),
        "Chelton's 77-day eddies in a set": share(holders[atlas.throughout].notna()),
        "sets that hold one of Chelton's eddies": share(confirmed),
        "the same, of sets from 50 km": share(confirmed[large]),
        "sets that hold a 77-day eddy": share(sets.table.set.isin(holders[atlas.throughout])),
    }


def world(bench: Bench) -> Figures:
    """A result that is already in `bench.global_folder` is judged, and not computed again."""
    folder = bench.global_folder or bench.folder / "global"
    timing, reused = folder / "benchmark.json", (folder / "result.nc").exists()
    if not reused:
        find = [*COHSETS, "find", "--duration", f"{DAYS}d"]
        region = "--region=" + ",".join(map(str, PACIFIC.bounds))
        # This compiles the kernels, as any earlier use would have.
        process([*find, bench.data(PACIFIC.file), region, "-o", bench.folder / "warm"])
        run = process([*find, bench.data(PACIFIC.file), "-o", folder], COHSETS_DEBUG="1")
        timing.write_text(json.dumps(dataclasses.asdict(run)))
    figures: Figures = {"result": f"of an earlier run, in {folder}"} if reused else {}
    # A run that resumed from finished pieces says nothing of the cost.
    if (
        timing.exists()
        and "Reused" not in (run := Finished(**json.loads(timing.read_text()))).output
    ):
        figures |= _cost(bench, run)
    figures["files: MB"] = sum(p.stat().st_size for p in folder.iterdir() if p.is_file()) / 1e6
    return figures | _agreement(bench, Snapshot(cs.load(folder)))
