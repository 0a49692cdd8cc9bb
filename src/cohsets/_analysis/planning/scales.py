"""Default box size and window, from the size and turnover time of a flow's own eddies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohsets._analysis.planning.region import Region
from cohsets._clock import Clock
from cohsets._dynamics.base import Dynamics
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import Domain
from cohsets._runtime.runner import Runner
from cohsets._runtime.store import piece_key

_BOXES_PER_LENGTH = 5  # so about ten along an eddy's radius
_BOXES_PER_NODE = 2.5  # finer boxes would resolve the interpolation and not the data
_FEWEST_BOXES = (100, 6_000, 14_000)
_MOST_BOXES, _MOST_BOXES_PER_WINDOW = 450_000, 170_000
_FORMULA_BOXES = (200, 7_200, 22_000)
_TURNOVERS = 20
_IMPLAUSIBLE = 1000  # turnovers
_MOST_TURNOVERS = 150  # of the fastest fluid, where most is calm
_ROUND = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
_HOUR, _DAY = 3600, 86400
_ROUND_SECONDS = np.array(
    [60 * m for m in (1, 2, 5, 10, 15, 30)]
    + [_HOUR * h for h in (1, 2, 3, 6, 12, 18)]
    + [_DAY * d for d in (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 45, 60, 90, 120, 180, 360)]
)


def rounded(value: float) -> float:
    """The nearest number that a person would have typed."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(f"{_ROUND[np.abs(np.log(_ROUND * power / value)).argmin()] * power:.3g}")


def rounded_duration(value: float, clock: Clock) -> float:
    if clock.in_seconds and _ROUND_SECONDS[0] <= value <= _ROUND_SECONDS[-1]:
        return float(_ROUND_SECONDS[np.abs(np.log(_ROUND_SECONDS / value)).argmin()])
    return rounded(value)


@dataclass(frozen=True)
class Scales:
    length: float
    """Speed over velocity gradient, in the axes' units: about half an eddy's radius."""
    window: float
    """Long enough for ordinary fluid to be well stirred."""
    filled: float
    """Share of the region's rectangle that needs boxes."""

    @classmethod
    def measure(cls, dynamics: Dynamics, region: Region, time: float) -> Scales:
        snapshot = dynamics.snapshot(time)
        if snapshot is None:
            return cls(np.inf, np.inf, 1.0)
        (axes, velocity), domain = snapshot, dynamics.domain
        nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        steps = [axis[1] - axis[0] for axis in axes]
        weight, unit = np.ones(nodes.shape[:-1]), 1.0
        if domain.spherical:
            cosine, unit = np.cos(np.radians(axes[1])), 1000 * Domain.meridian_km(1)
            # East and north swing round near a pole, which is no gradient of the flow's.
            steps, weight = [steps[0] * cosine, steps[1]], weight * cosine * (cosine > 0.1)
        squares = sum(
            (np.gradient(component.astype(float), axis=axis) / (step * unit)) ** 2
            for component in velocity
            for axis, step in enumerate(steps)
        )
        inside, known = region.contains(nodes), np.isfinite(squares + velocity[0]) & (weight > 0)
        filled = (weight * known)[inside].mean() if inside.any() else 1.0
        used = known & inside if (known & inside).sum() >= 25 else known
        squares, weight = np.asarray(squares)[used], weight[used] / max(weight[used].sum(), 1e-300)
        if not weight @ squares > 0:
            return cls(np.inf, np.inf, filled)
        anomaly = velocity[:, used] - (velocity[:, used] @ weight)[:, None]
        length = np.sqrt(weight @ (anomaly**2).sum(axis=0) / (weight @ squares)) / unit
        rates = np.sqrt(squares)
        fastest = max(np.quantile(rates, 0.99), 1e-300)
        return cls(length, min(_TURNOVERS / (weight @ rates), _MOST_TURNOVERS / fastest), filled)


def require_plausible(scales: Scales, window: float) -> None:
    turnovers = _TURNOVERS * window / scales.window
    if turnovers > _IMPLAUSIBLE:
        raise CohsetsError(
            f"The window lasts {turnovers:,.0f} turnovers of this flow, where some tens are usual, "
            "so the units are probably wrong. Check the speeds with `cohsets inspect`, and set "
            "--units, --coordinates or --time-units (for arrays, spherical=True). If they are "
            "right, shorten the window or give --time-step."
        )


def formula_box_size(extent: np.ndarray) -> np.ndarray:
    """However oblong the domain, no axis gets fewer than 16 boxes."""
    ndim = len(extent)
    return np.minimum((extent.prod() / _FORMULA_BOXES[ndim - 1]) ** (1 / ndim), extent / 16)


def default_box_size(
    dynamics: Dynamics, region: Region, scales: Scales, tracking: bool
) -> np.ndarray:
    ndim, extent = dynamics.domain.ndim, region.extent

    def side_for(boxes: int) -> float:
        return float((extent.prod() * max(scales.filled, 0.05) / boxes) ** (1 / ndim))

    finest = dynamics.resolution(region.bounds) / _BOXES_PER_NODE
    if np.isinf(finest):
        return formula_box_size(extent)
    side = min(max(scales.length / _BOXES_PER_LENGTH, finest), side_for(_FEWEST_BOXES[ndim - 1]))
    side = max(side, finest / 2)
    most = _MOST_BOXES_PER_WINDOW if tracking else _MOST_BOXES
    return np.full(ndim, rounded(max(side, side_for(most))))


def default_window(
    dynamics: Dynamics,
    scales: Scales,
    points: np.ndarray,
    start: float,
    longest: float,
    runner: Runner,
) -> float:
    """The flow's own stirring time, shortened until half of `points` are still in the data."""
    if dynamics.discrete:
        return 5.0
    window = longest if 1.25 * scales.window >= longest else None
    if window == np.inf:
        raise CohsetsError(
            f"{dynamics.name} has no shear at time {start:g}, so it suggests no time scale. "
            "Give --duration."
        )
    window = window or rounded_duration(scales.window, dynamics.clock)
    if np.isfinite(dynamics.resolution(dynamics.bounds)) and len(points):
        times = start + np.linspace(0, window, 17)
        step = min(window, scales.window) / 64
        paths = runner.once(
            lambda: piece_key(dynamics.fingerprint(times, step), "paths", points, times, step),
            lambda: {"x": dynamics.paths(points, times, step, "float32")[1:, :, 0]},
        )
        lasting = int((np.isfinite(paths["x"]).mean(axis=1) >= 0.5).sum())
        if lasting < 16:
            window = min(window, rounded_duration(window * max(lasting, 4) / 16, dynamics.clock))
    return window
