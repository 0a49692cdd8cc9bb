import numpy as np
import pytest

import cohsets as cs
from cohsets._geometry.adjacency import Adjacency, periodic_adjacency, stencils
from cohsets._geometry.domain import Domain
from cohsets._geometry.neighbours import boundary_weights, touching
from cohsets._geometry.patch import Patch, boxes_near, lattice_around, points_in


def test_a_patch_wraps_only_where_it_spans_a_period():
    domain = Domain.checked([(0, 2), (0, 50)], periodic=True)
    centre, origin = np.array([1.9, 49.0]), np.zeros((2, 1))
    lattice = lattice_around(origin, 0.11, 1.3, 1.5, domain.periods, False)
    patch, boxes = Patch(domain, centre[None], lattice), boxes_near(lattice, origin, 1.3)
    assert lattice.wraps.tolist() == [True, False]
    points = domain.wrap(points_in(lattice, centre, boxes, np.full((2, 1), 0.5)).T).T
    assert patch.boxes(points[None])[0].tolist() == boxes.tolist()
    assert patch.boxes(np.array([[[1.0, np.nan], [25.0, 0]]])).tolist() == [[-1, -1]]


@pytest.mark.parametrize("shape", [(6,), (4, 7), (4, 6, 5)])
def test_a_lattice_has_the_links_of_a_periodic_grid(shape):
    def dense(links):
        matrix = np.zeros((len(links.rows),) * 2)
        for box, row in enumerate(links.rows.tolist()):
            own = slice(*links.indptr[row : row + 2])
            matrix[box, links.steps[own] + np.uint32(box)] = links.weights[own]
        return matrix

    grid = cs.Grid([(0, n) for n in shape], shape, periodic=True)
    matrices = touching(grid), boundary_weights(grid)[0]
    for matrix, stencil in zip(matrices, stencils(len(shape)), strict=True):
        assert dense(periodic_adjacency(np.array(shape), stencil)) == pytest.approx(
            matrix.toarray()
        )
        assert dense(Adjacency.of(matrix)) == pytest.approx(matrix.toarray())
