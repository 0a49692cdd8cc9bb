"""What a set must reach to be reported."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohsets._compile.scalar import brief
from cohsets._sets.sweep import best_level


@dataclass(frozen=True)
class Criteria:
    """None of these depends on units or on the flow."""

    coherence: float = 0.8
    """The share of its mass that it keeps, at the worst time."""
    compactness: float = 0.8
    """The boundary of a ball of its size over its own boundary, at the worst time."""
    contrast: float = 2.25
    """How much more a blob on its boundary is spread (the harmonic mean) than the set as a whole.
    In calm, rigidly moving or uniformly sheared fluid it is 1, and no patch is special. It is no
    more than the times as much fluid that balls of its size beside it lose."""

    def attainment(self, figures: np.ndarray) -> np.ndarray:
        """By level: 1 if the figures (a row for each criterion) meet all, and less the more they
        miss."""
        return _attainment(figures, self.least)

    @property
    def least(self) -> tuple[float, float, float]:
        return float(self.coherence), float(self.compactness), float(self.contrast)

    def threshold(self, score: np.ndarray, figures: np.ndarray) -> tuple[int, float]:
        """The best level that meets them, or if none does the nearest; and its attainment."""
        return best_threshold(score, figures, self.least)

    def loosest(self, other: Criteria) -> Criteria:
        return Criteria(*map(min, self.least, other.least))

    def missed(self, figures: np.ndarray) -> list[str]:
        """Such as "compactness 0.83 < 0.85", with digits enough to show the miss."""
        reasons = []
        for value, (name, least) in zip(figures.tolist(), vars(self).items(), strict=True):
            if value < least:
                digits = next((n for n in range(2, 17) if round(value, n) < least), 17)
                reasons.append(f"{name} {value:.{digits}f} < {least:g}")
        return reasons


STANDARD = Criteria()


@brief
def _attainment(figures: np.ndarray, criteria: tuple[float, float, float]) -> np.ndarray:
    result = np.ones(figures.shape[1])
    for row, least in enumerate(criteria):
        for level in range(len(result)):
            if figures[row, level] < least:
                result[level] *= figures[row, level] / least
    return result


@brief
def best_threshold(
    score: np.ndarray, figures: np.ndarray, criteria: tuple[float, float, float]
) -> tuple[int, float]:
    attained = _attainment(figures, criteria)
    merits, allowed, passes = score.copy(), np.empty(len(score), np.bool_), False
    for share in attained:
        passes |= share >= 1
    for level, share in enumerate(attained):
        merits[level], allowed[level] = merits[level] * share, share >= passes
    level = best_level(merits, allowed)
    return level, attained[level]
