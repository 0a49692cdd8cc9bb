"""Drivers of maps: sequences over all whole-number times."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from cohsets._errors import CohsetsError

T = TypeVar("T")


def _whole(time: float) -> int:
    if time % 1 != 0:
        raise CohsetsError(
            f"A sequence has values at whole-number times only; got {time}. Inside a flow, call "
            "it with math.floor(t)."
        )
    return int(time)


def _listed(values: Iterable[T]) -> list[T]:
    items = list(values) if isinstance(values, Iterable) else []
    if not items:
        raise CohsetsError(f"Give a list of one or more values; got {values!r}.")
    return items


def _drawn(probabilities: np.ndarray, seed: int, time: int) -> int:
    """Each time has its own generator, so the order of requests changes nothing."""
    uniform = np.random.default_rng([seed % 2**64, time % 2**64]).random()
    totals = np.cumsum(probabilities)
    return int(np.searchsorted(totals, uniform * totals[-1], side="right"))


def explicit(values: Iterable[T], *, start: int = 0) -> Callable[[int], T]:
    """These values at times `start`, `start + 1`, ...; any other time is refused."""
    items, first = _listed(values), _whole(start)

    def value(time: int) -> T:
        if not first <= _whole(time) < first + len(items):
            raise CohsetsError(
                f"The sequence runs from time {first} to {first + len(items) - 1} and was asked "
                f"for time {time}. Give more values, or use a shorter window and lead."
            )
        return items[int(time) - first]

    return value


def periodic(values: Iterable[T]) -> Callable[[int], T]:
    """These values over and over, with the first at time 0."""
    items = _listed(values)
    return lambda time: items[_whole(time) % len(items)]


def random(
    values: Iterable[T], probabilities: Sequence[float] | None = None, *, seed: int = 0
) -> Callable[[int], T]:
    """An independent draw from these values at each time, with equal probabilities by default."""
    items = _listed(values)
    chances = np.full(len(items), 1 / len(items))
    if probabilities is not None:
        chances = np.array(probabilities, dtype=float)
    if chances.shape != (len(items),) or chances.min() < 0 or not np.isclose(chances.sum(), 1):
        raise CohsetsError(
            f"Give {len(items)} probabilities that add up to 1; got {chances.tolist()}."
        )
    return lambda time: items[_drawn(chances, seed, _whole(time))]


class _Walk:
    """A stationary Markov chain, drawn outward from time 0 in both directions."""

    def __init__(self, allowed: np.ndarray, seed: int) -> None:
        self._allowed, self._seed = allowed, seed
        forward = allowed / allowed.sum(axis=1, keepdims=True)
        steady = np.abs(linalg.null_space(forward.T - np.eye(len(forward)), 1e-10)[:, 0])
        self._chances = {1: forward, -1: forward.T * steady}
        first = _drawn(steady, seed, 0)
        self._paths = {1: [first], -1: [first]}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Walk, (self._allowed, self._seed)

    def __call__(self, time: int) -> int:
        way, distance = (1 if time >= 0 else -1), abs(_whole(time))
        path = self._paths[way]
        with self._lock:
            while len(path) <= distance:
                path.append(_drawn(self._chances[way][path[-1]], self._seed, way * len(path)))
        return path[distance] + 1


def subshift(
    adjacency: Any, sequence: Callable[[int], int] | None = None, *, seed: int = 0
) -> Callable[[int], int]:
    """A sequence in a subshift of finite type, whose symbols are 1, 2, ... as in the paper.

    Args:
        adjacency: A square matrix of zeros and ones. Row i, column j (counting from 1) says
            whether symbol j may follow symbol i.
        sequence: A driver, each of whose values is checked against the one before it when it is
            used. By default a random walk in which all allowed successors are equally likely.
        seed: Of the random walk.
    """
    allowed = np.array(adjacency)
    if allowed.ndim != 2 or len(allowed) != allowed.shape[1] or not np.isin(allowed, (0, 1)).all():
        raise CohsetsError("The adjacency matrix must be square and hold only zeros and ones.")
    if sequence is None:
        if not allowed.any() or csgraph.connected_components(allowed, connection="strong")[0] > 1:
            raise CohsetsError(
                "A random walk needs an adjacency matrix in which every symbol can be reached "
                "from every other. Remove the symbols that cannot, or give a sequence."
            )
        return _Walk(allowed, seed)
    if not callable(sequence):
        raise CohsetsError("The sequence is a driver, such as explicit([1, 2, 4]).")

    def symbol(time: int) -> int:
        now = sequence(time)
        try:
            pair = [sequence(time - 1), now]
        except CohsetsError:  # the first value of an explicit sequence follows nothing
            pair = [now]
        if any(value not in range(1, len(allowed) + 1) for value in pair):
            raise CohsetsError(
                f"The symbols must be from 1 to {len(allowed)}; up to time {time} they are {pair}."
            )
        if len(pair) == 2 and not allowed[int(pair[0]) - 1, int(now) - 1]:
            raise CohsetsError(
                f"Symbol {now} at time {time} follows {pair[0]}, which the adjacency matrix "
                "forbids. Correct the sequence or the matrix."
            )
        return int(now)

    return symbol


def binary_digits() -> Callable[[int], int]:
    """The paper's aperiodic sequence of the symbols 1 to 4, from the binary digits of 1/√3.

    The value at time k is `1 + 2 τ[k + 25] + τ[k + 26]`, where `τ[i]` is the i-th digit after the
    point, and 0 for i ≤ 0. The digits are exact at any time.
    """

    def symbol(time: int) -> int:
        digits = _whole(time) + 26
        return 1 + math.isqrt(4**digits // 3) % 4 if digits > 0 else 1

    return symbol
