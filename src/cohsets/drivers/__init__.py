"""Driving systems: what makes a map or a flow depend on time.

A driver is a function of the time alone, to be called inside a formula. Its value at a time does
not depend on what was asked of it before, so every process and every window sees the same one.
"""

from cohsets.drivers._continuous import lorenz, ode
from cohsets.drivers._discrete import binary_digits, explicit, periodic, random, subshift

__all__ = ["binary_digits", "explicit", "lorenz", "ode", "periodic", "random", "subshift"]
