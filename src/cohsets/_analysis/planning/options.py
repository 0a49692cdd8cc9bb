"""What the user asked for, in the package's own units. None leaves the choice to the data."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from cohsets._dynamics.step import PRECISIONS
from cohsets._errors import CohsetsError
from cohsets._operators.diffusion import check_diffusion

METHODS = ("auto", "ulam", "laplacian", "oseledets")


@dataclass(frozen=True)
class Options:
    start: float | None = None
    duration: float | None = None
    window: float | None = None
    lead: float | None = None
    step: float | None = None
    region: tuple[float, ...] | None = None
    box_size: Any = None
    boxes: Any = None
    sets: int | None = None
    points_per_box: int | None = None
    time_step: float | None = None
    precision: str = "auto"
    diffusion: float = 0.125
    match: str = "mass"
    min_coherence: float | None = None
    min_compactness: float | None = None
    min_contrast: float | None = None
    seed: int = 0
    method: str = "auto"

    def __post_init__(self) -> None:
        for name in ("duration", "window", "step", "time_step"):
            self._require(name, Real, lambda value: 0 < value < math.inf, "must be positive")
        for name in ("min_coherence", "min_compactness"):
            self._require(name, Real, lambda value: 0 <= value <= 1, "must be from 0 to 1")
        for name in ("min_contrast", "diffusion"):
            self._require(name, Real, lambda value: value >= 0, "must be 0 or more")
        self._require("sets", Integral, lambda value: value > 0, "must be a positive whole number")
        self._require("seed", Integral, lambda value: value >= 0, "must be a whole number from 0")
        check_diffusion(self.diffusion)
        self._require("match", str, ("mass", "measure").__contains__, "must be mass or measure")
        self._require("precision", str, PRECISIONS.__contains__, f"must be one of {PRECISIONS}")
        self._require("method", str, METHODS.__contains__, f"must be one of {', '.join(METHODS)}")
        if self.box_size is not None and self.boxes is not None:
            raise CohsetsError("Give --box-size or --boxes, not both.")

    def _require(self, name: str, kind: type, holds: Any, demand: str) -> None:
        value = getattr(self, name)
        if value is not None and not (isinstance(value, kind) and holds(value)):
            raise CohsetsError(f"--{name.replace('_', '-')} {demand}; got {value!r}.")
