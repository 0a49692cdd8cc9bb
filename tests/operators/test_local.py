import numpy as np
import pytest
from flows import vortex_flow
from scipy import ndimage, sparse, special

import cohsets as cs
from cohsets._geometry.patch import boxes_near, lattice_around
from cohsets._geometry.sampling import Sampling
from cohsets._operators.diffusion import diffusion_matrix
from cohsets._operators.dirichlet import STENCIL, first_eigenfunction, mean_inverse_strain
from cohsets._operators.leading import leading_function
from cohsets._operators.local import local_operator


def test_the_leading_function_is_that_of_the_dense_operator():
    flow, times = vortex_flow(), np.array([0, 2, 5.0])
    centre, offsets = np.array([1.4, 1.5]), np.array([[0.0, 0.2], [0.0, 0.0]])
    lattice = lattice_around(offsets, 0.12, 0.7, 0.8, flow.domain.periods, False)
    seeds, inner = (boxes_near(lattice, offsets, distance) for distance in (0.7, 0.35))
    given = lattice, centre, seeds, inner, Sampling.checked(2, 9, "midpoint").offsets
    operator = flow.flow_map(times, 0.1, "float64").lend(local_operator, *given)
    assert operator.centres[-1] - operator.centres[0] == pytest.approx([0.2, 0], abs=0.2)

    transitions, size, total = operator.transitions, lattice.shape.prod(), 0
    grid = cs.Grid([(0, 1)] * 2, tuple(lattice.shape), periodic=True)
    blur = diffusion_matrix(grid, 0.125).toarray()
    for k in range(2):
        own = slice(*transitions.offsets[k : k + 2])
        entries = transitions.shares[own], (transitions.targets[own], transitions.sources[own])
        matrix = sparse.coo_array(entries, (size, size)).toarray()
        mass = matrix.sum(axis=1)
        around = ndimage.uniform_filter(mass.reshape(lattice.shape), 3).ravel().clip(0)
        weights = np.minimum(around / 0.5, 1) / np.maximum(blur @ mass, 1e-12)
        weighted = (blur @ matrix @ blur)[:, seeds] * np.sqrt(weights)[:, None]
        total = total + weighted.T @ weighted
    vector = np.zeros(size)
    vector[seeds] = np.abs(np.linalg.eigh(total)[1][:, -1])
    ours = leading_function(operator, inner, 0.125, 0.5, 30)[0]
    assert ours == pytest.approx(blur @ vector / vector.max(), abs=1e-4)


def test_the_dynamic_laplacian_of_a_shear_has_a_slanted_bessel_function():
    """With a constant tensor H, the operator is the Laplacian in the coordinates H^(-1/2) x."""
    shears = np.array([[[1, shear], [0, 1.0]] for shear in (0, 1, 2)])
    tensor = np.mean([np.linalg.inv(f.T @ f) for f in shears], axis=0)
    places = np.indices((90, 60)).reshape(2, -1) - np.array([[44.5], [29.5]])
    distance = np.sqrt(np.sum(places * np.linalg.solve(tensor, places), axis=0)) / 25
    nodes = np.flatnonzero(distance < 1)
    twins = (places[:, nodes, None] + 0.01 * STENCIL[:, None]).reshape(2, -1)
    strain = mean_inverse_strain(shears @ twins, 1e4)
    assert strain[0] == pytest.approx(tensor[[0, 0, 1], [0, 1, 1]])
    function = first_eigenfunction(strain, nodes, 90, 60)[nodes]
    assert function == pytest.approx(special.j0(2.405 * distance[nodes] / 1.015), abs=0.03)
