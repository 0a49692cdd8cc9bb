"""Lists of known eddies, and the sets of a result as shapes to compare with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from common import Bench

import cohsets as cs

DAYS = 30
Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class ListedRegion:
    """A region of lavd_census.csv, which lists its eddies from `least_radius` km."""

    name: str
    file: str
    bounds: Bounds
    least_radius: float

    def eddies(self, bench: Bench) -> pd.DataFrame:
        table = pd.read_csv(bench.data("lavd_census.csv"))
        return table[(table.file == self.file) & within(table, self.bounds)]

    def find(self, bench: Bench, **options: Any) -> cs.Result:
        options = {"duration": f"{DAYS}d", "region": self.bounds} | options
        return cs.find(bench.data(self.file), **options)


AGULHAS = ListedRegion("Agulhas", "agulhas_2006.nc", (-8, 12, -40, -24), 20)
PACIFIC = ListedRegion("Pacific", "global_sla_1992.nc", (146, 176, 18, 38), 25)


def height_eddies(bench: Bench) -> pd.DataFrame:
    """Chelton's atlas, a row per eddy and week. `throughout` marks those seen on every date."""
    table = pd.read_csv(bench.data("chelton_1992.csv.gz"), parse_dates=["date"])
    seen = table.groupby("track").date.transform("nunique")
    return table.assign(throughout=seen == table.date.nunique())


def within(places: pd.DataFrame, bounds: Sequence[float]) -> pd.Series:
    west, east, south, north = bounds
    return ((places.lon - west) % 360 <= east - west) & places.lat.between(south, north)


def pairs(curves: Sequence[np.ndarray], places: pd.DataFrame) -> np.ndarray:
    """Two rows: the index of a place, and that of a curve around it."""
    tree = shapely.STRtree([shapely.Polygon(curve) for curve in curves])
    turns = [shapely.points(places.lon + turn, places.lat) for turn in (-360, 0, 360)]
    return np.hstack([tree.query(points, "within") for points in turns])


class Snapshot:
    """The sets of a result at one time, by default its first. `table` has a row for each."""

    def __init__(self, result: cs.Result, time: Any = None) -> None:
        rows, self._dataset = result.to_dataframe(), result.to_xarray()
        self.time = self._dataset.time.values[0] if time is None else time
        self.table = rows[rows.time == self.time]

    def curves(self, family: str) -> dict[int, np.ndarray]:
        """By row of `table`, its "outline" or its "core": the longest ring, if it has several."""
        if f"{family}_owner" not in self._dataset:
            return {}
        owners, counts, lon, lat = (
            self._dataset[f"{family}_{name}"].values for name in ("owner", "count", "lon", "lat")
        )
        ends, wanted = np.cumsum(counts), np.flatnonzero(np.isin(owners, self.table.index))
        nodes = {
            owners[k]: slice(ends[k] - counts[k], ends[k]) for k in wanted[counts[wanted].argsort()]
        }
        return {
            row: np.column_stack([np.unwrap(lon[own], period=360), lat[own]]).astype(float)
            for row, own in nodes.items()
        }

    def holding(self, places: pd.DataFrame, family: str = "outline") -> pd.DataFrame:
        """For each place, the row of the set that holds it, or a row of NaN."""
        curves, rows = self.curves(family), np.full(len(places), -1)
        place, curve = pairs(list(curves.values()), places)
        rows[place] = np.array(list(curves), int)[curve]
        return self.table.reindex(rows).set_axis(places.index)

    def holds(self, places: pd.DataFrame, family: str = "outline") -> pd.Series:
        return self.holding(places, family)["set"].notna()


def keep_radius(one: Snapshot, other: Snapshot, *regions: Bounds, least: float = 50) -> np.ndarray:
    """For each set of either, of `least` km or more and centred in all the regions: whether the
    other has a set at its centre whose radius is the same to 10%."""
    kept = []
    for own, theirs in ((one, other), (other, one)):
        sets = own.table[own.table.radius >= least]
        for bounds in regions:
            sets = sets[within(sets, bounds)]
        kept.append((theirs.holding(sets).radius / sets.radius - 1).abs() <= 0.1)
    return np.concatenate(kept)


def share(flags: Any) -> str:
    """Such as "90% (38 of 42)"."""
    count, total = int(np.sum(flags)), len(flags)
    return f"{count / total:.0%} ({count:,} of {total:,})" if total else "none to count"
