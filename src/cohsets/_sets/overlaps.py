"""How much of earlier sets' fluid lies in each level of each candidate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cohsets._sets.candidate import Candidate

_PROBES = 12  # of a cloud's points; a candidate that holds a large share of it holds one of them


def overlaps(
    clouds: Sequence[np.ndarray], candidates: Sequence[Candidate], time: int
) -> Iterator[tuple[int, int, np.ndarray]]:
    """A cloud (axes, points), a candidate near it, and by level the share of the cloud inside."""
    from scipy.spatial import KDTree

    if not (len(clouds) and len(candidates)):
        return
    domain = candidates[0].patch.domain
    probes = [cloud[:, :: cloud.shape[1] // _PROBES + 1] for cloud in clouds]
    owners = np.repeat(np.arange(len(clouds)), [probe.shape[1] for probe in probes])
    places = domain.embed(np.hstack(probes).T.astype(float))
    present = np.isfinite(places).all(axis=1)
    centres = domain.embed(np.array([candidate.patch.centres[time] for candidate in candidates]))
    reach = [candidate.extent(time) for candidate in candidates]
    owners = owners[present]
    for k, near in enumerate(KDTree(places[present]).query_ball_point(centres, reach)):
        count = len(candidates[k].score)
        for j in sorted(set(owners[near].tolist())):
            levels = candidates[k].levels_at(clouds[j].astype(float), time)
            yield j, k, np.cumsum(np.bincount(levels, minlength=count)[:count]) / len(levels)
