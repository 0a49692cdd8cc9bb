"""Box-scale diffusion, which keeps box-scale noise out of singular vectors."""

import numpy as np
from scipy import sparse

from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid
from cohsets._geometry.neighbours import faces


def check_diffusion(strength: float) -> None:
    if not 0 <= strength <= 0.25:
        raise CohsetsError(
            f"--diffusion is the share that a box gives to each neighbour, from 0 to 0.25; got "
            f"{strength}."
        )


def diffusion_matrix(grid: Grid, strength: float) -> sparse.csr_array:
    """The kernel (s, 1 - 2s, s) along each axis. It conserves mass and keeps uniform density."""
    check_diffusion(strength)
    result = sparse.eye_array(grid.size, format="csr")
    for shared in faces(grid) if strength else []:
        exchange = strength * shared @ sparse.diags_array(1 / grid.measure)
        result = (exchange + sparse.diags_array(1 - np.asarray(exchange.sum(axis=0)))) @ result
    return sparse.csr_array(result)
