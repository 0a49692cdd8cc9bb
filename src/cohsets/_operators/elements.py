"""Linear (P1) finite elements on one triangle, for the dynamic Laplacian (Froyland and Junge 2018).

A triangle is known by the Gram matrix G of its two edges from corner 0, measured in any
embedding, so one code serves the plane and the sphere. Its area is sqrt(det G) / 2. A linear
function that rises by d = (f1 - f0, f2 - f0) along those edges has |grad f|^2 = d' H d, with H the
inverse of G.

Both functions take scalars inside compiled code, and arrays of triangles from Python.
"""

from typing import TypeVar

import numpy as np

from cohsets._compile.scalar import jit

Entry = TypeVar("Entry", float, np.ndarray)


@jit
def inverse_metric(g11: Entry, g12: Entry, g22: Entry) -> tuple[Entry, Entry, Entry]:
    """The entries h11, h12, h22 of H. A flat triangle gives huge, infinite or NaN entries."""
    # Rounding can turn the determinant of a nearly flat triangle negative, and H with it.
    determinant = np.abs(g11 * g22 - g12 * g12)
    return g22 / determinant, -g12 / determinant, g11 / determinant


@jit
def stiffness(h11: Entry, h12: Entry, h22: Entry, mass: Entry) -> tuple[Entry, Entry, Entry]:
    """The entries k01, k02, k12 of the element's stiffness matrix, whose rows sum to zero.

    It is linear in H, so the mean of H over time gives the dynamic Laplacian. `mass` is the
    triangle's area, or the mass that it carries for the weighted form.
    """
    return -mass * (h11 + h12), -mass * (h12 + h22), mass * h12
