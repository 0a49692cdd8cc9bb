"""What a set must reach to be reported."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Criteria:
    """None of these depends on units or on the flow."""

    coherence: float = 0.8
    """The share of its mass that it keeps, at the worst time."""
    compactness: float = 0.8
    """The boundary of a ball of its size over its own boundary, at the worst time."""
    contrast: float = 2.8
    """How much a blob on its boundary is spread (the harmonic mean). In calm or rigidly moving
    fluid every patch keeps its shape and none is special; a coherent set keeps its shape where
    its surroundings do not."""

    def attainment(self, figures: np.ndarray) -> Any:
        """1 if the figures (in this order, on the first axis) meet all; less the more they miss."""
        result = np.ones(figures.shape[1:])
        for values, least in zip(figures, vars(self).values(), strict=True):
            result = result * np.minimum(values / least, 1) if least else result
        return result

    def missed(self, figures: np.ndarray) -> list[str]:
        """Such as "compactness 0.83 < 0.85", with digits enough to show the miss."""
        reasons = []
        for value, (name, least) in zip(figures.tolist(), vars(self).items(), strict=True):
            if value < least:
                digits = next((n for n in range(2, 17) if round(value, n) < least), 17)
                reasons.append(f"{name} {value:.{digits}f} < {least:g}")
        return reasons
