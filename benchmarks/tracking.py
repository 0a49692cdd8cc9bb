"""`track` on real altimetry: the cost of a window, how steady tracks are, and what they follow."""

import itertools
import time
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from common import Bench, Figures
from eddies import PACIFIC, Snapshot, height_eddies, share, within
from sensitivity import ALLOWED, FACTORS

import cohsets as cs
from cohsets._analysis.collecting.backdrop import BackdropJob
from cohsets._sets import constants

WINDOW, STEP = pd.Timedelta(days=28), pd.Timedelta(days=7)
CONSTANTS = "linked", "inertia", "narrow_miss"
SMALL_REGION = (150, 170, 20, 34)


def _steadiness(table: pd.DataFrame) -> Figures:
    tracks = table.sort_values("time").groupby("set")
    factors = (table.area / tracks.area.shift()).dropna()
    return {
        "tracks": tracks.ngroups,
        "reports": table.time.nunique(),
        "mean length of a track, reports": float(tracks.size().mean()),
        "steps that change area by over a quarter": share((factors - 1).abs() > 0.25),
        "largest change, times": float(np.maximum(factors, 1 / factors).max()),
    }


def _followed(bench: Bench, result: cs.Result) -> Figures:
    """Chelton's eddies that last the whole record and stay in the region, on the dates reported.

    A break is a change of the track that holds an eddy's centre; dates with none are passed over.
    """
    atlas = height_eddies(bench)
    stays = within(atlas, bench.track_region).groupby(atlas.track).transform("all")
    atlas = atlas[atlas.throughout & stays & atlas.date.isin(result.to_xarray().time.values)]
    if atlas.empty:
        return {"Chelton's 77-day eddies": 0}
    holders = [Snapshot(result, date).holding(own).set for date, own in atlas.groupby("date")]
    table = atlas.assign(set=pd.concat(holders)).pivot(index="date", columns="track", values="set")
    held, breaks = table.notna().mean(), (table.ffill().diff().abs() > 0).sum()
    followed = held >= 0.5
    return {
        "Chelton's 77-day eddies": len(held),
        "in a set on some date": share(held > 0),
        "followed: in a set on half the dates or more": share(followed),
        "in a set on every date": share(held == 1),
        "in one track on every date": share((held == 1) & (breaks == 0)),
        "followed ones that have no break": share(breaks[followed] == 0),
        "breaks per followed eddy": float(breaks[followed].mean()),
    }


def _clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def track(bench: Bench) -> Figures:
    """`find` is timed on the first, middle and last window, with its default times of report.
    Only `track` computes its backdrops; those of `find` wait until they are drawn."""
    path, region = bench.data(PACIFIC.file), bench.track_region
    west, _, south, _ = region
    corner = (west, west + 3, south, south + 3)
    cs.track(path, window=WINDOW, step=STEP, region=corner, duration=WINDOW + STEP)
    turns, backdrops, compute = [], [], BackdropJob.compute

    def timed(*arguments: Any) -> Any:
        began, fields = time.thread_time(), compute(*arguments)
        backdrops.append(time.thread_time() - began)
        return fields

    for _ in range(3):
        began = _clocks()
        with mock.patch.object(BackdropJob, "compute", timed):
            result = cs.track(path, window=WINDOW, step=STEP, region=region)
        starts, middle = result.to_xarray().window_start.values, _clocks()
        for start in starts[[0, len(starts) // 2, -1]]:
            cs.find(path, start=start, duration=WINDOW, region=region)
        turns.append([(middle - began) / len(starts), (_clocks() - middle) / 3])
    tracking, finding = np.median(turns, axis=0)
    return {
        "region": ", ".join(f"{edge:g}" for edge in region),
        "windows": len(starts),
        "track: s per window": float(tracking[0]),
        "find: s": float(finding[0]),
        "track over find (at most 1.2)": float(tracking[0] / finding[0]),
        "the same in processor time": float(tracking[1] / finding[1]),
        "the same without track's backdrops": float(
            (tracking[1] - sum(backdrops) / len(turns) / len(starts)) / finding[1]
        ),
        **_steadiness(result.to_dataframe()),
        **_followed(bench, result),
    }


def track_constants(bench: Bench) -> Figures:
    """How a small tracked census answers to each constant of tracking, moved by a quarter."""

    def measures() -> dict[str, float]:
        path, options = bench.data(PACIFIC.file), {"window": WINDOW, "step": STEP}
        table = cs.track(path, region=SMALL_REGION, **options).to_dataframe()
        tracks = table.set.nunique()
        return {"tracks": tracks, "mean life": len(table) / tracks, "area": table.area.sum()}

    usual, largest = measures(), 0.0
    figures: Figures = {name: float(value) for name, value in usual.items()}
    for name, factor in itertools.product(CONSTANTS, FACTORS):
        value = constants.table()[name]
        with mock.patch.object(constants, name.upper(), value * factor):
            changes = {key: new / usual[key] - 1 for key, new in measures().items()}
        shown = ", ".join(f"{key} {change:+.1%}" for key, change in changes.items())
        figures[f"{name} {value:g} to {value * factor:g}"] = shown
        largest = max(largest, *map(abs, changes.values()))
    return figures | {f"largest change (under {ALLOWED:g})": float(largest)}
