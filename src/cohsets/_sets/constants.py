"""Every constant that shapes the sets, each with its reason. A result stores them."""

from collections import namedtuple
from typing import Any

# Propose
NODES_PER_CELL = 3.0
"""The lattice of proposals is this much finer than the data, whose least eddy is a cell wide."""
MOST_STRETCH = 6.25
"""The mean squared stretching at a proposal's centre, at most: a set's middle hardly deforms."""
BLUR = 0.4
"""Cells of data over which stretching is smoothed, so that a finer lattice has no more peaks."""
STRONG_RADIUS = 4.0
"""An eddy that is sheared to its centre is proposed if fluid this many nodes out stays near."""
SURVEY_BOXES = 1500.0
"""Boxes in the survey of data. It need only see what is too large for the lattice."""
SURVEY_MODES = 12.0
"""Singular vectors that SEBA unmixes in the survey; few sets are that large."""

# Resolve
BOXES_PER_RADIUS = 8.0
"""The fewest boxes along a set's radius. A perfect vortex then has a coherence of 0.96."""
MOST_BOXES_PER_RADIUS = 24.0
"""A larger set has boxes as fine as the lattice, up to this many, so that filaments show."""
COARSE_BOXES_PER_RADIUS = 5.0
"""Boxes are wider in this ratio while a set's place and size settle: five still show a shape."""
MARGIN = 0.25
"""Radii seeded around a set, within a rim: room to grow, without taking in the next eddy."""
SETTLED = 0.2
"""A set has settled when its radius and centre move by less than this share of the radius."""
NARROW_MISS = 0.08
"""A set that misses the criteria by less is tried further, listed, and kept in its track."""
FILLED = 0.45
"""Where the seeds' fluid fills less of a place than this, it is a stray filament and diluted."""
SHAPE_WEIGHT = 0.5
"""The power of compactness in the score. At 0 sets grow until they just meet the criteria."""

# Certify
LENGTHENING = 0.25
"""A core stays no more than this much longer than a circle, which is a roundness of 0.8."""
MESH_PER_RADIUS = 10.0
"""Finite elements along a set's radius; finer ones enlarge cores by a few per cent."""
MOST_STRAIN = 200.0
"""The cut on the mean strain tensor's trace, beyond which differences no longer measure it."""

# Select and link
OVERLAP = 0.1
"""Neighbours may share this much of the smaller, since both claim the boxes on their border."""
LINKED = 0.33
"""Two sets at different times are linked if this share of either one's fluid is the other's."""
INERTIA = 5.0
"""A tracked set's merit falls by this times its change of log area, squared: 5% for a tenth."""


def table() -> dict[str, float]:
    return {name.lower(): value for name, value in globals().items() if name.isupper()}


Constants: Any = namedtuple("Constants", table())  # type: ignore[misc]
"""The same in lower case, as an argument of compiled code, which would freeze a global."""


def current() -> Any:
    return Constants(*map(float, table().values()))
