import numpy as np
import pytest
from scipy import sparse

from cohsets._operators import slices
from cohsets._operators.product import Product


@pytest.mark.parametrize("shortest", [0, np.inf], ids=["in panels", "whole"])
@pytest.mark.parametrize(
    ("count", "dtype"), [(3, "f4"), (16, "f4"), (24, "f4"), (70, "f4"), (4, "f8")]
)
def test_products_match_scipy_on_any_number_of_threads(count, dtype, shortest, monkeypatch):
    monkeypatch.setattr(slices, "_SHORTEST", shortest)
    monkeypatch.setattr("cohsets._operators.product._ENTRIES_PER_THREAD", 1000)
    rng, shape = np.random.default_rng(0), (9000, 13001)
    entries = rng.random(50_000), tuple(rng.integers(shape, size=(50_000, 2)).T)
    matrix = sparse.csr_array(entries, shape)
    product = Product([matrix])
    for ours, theirs in ((product, matrix), (product.T, matrix.T)):
        x = rng.random((theirs.shape[1], count), dtype)
        monkeypatch.setenv("COHSETS_THREADS", "1")
        alone = ours @ x
        assert np.abs(alone - theirs @ x).max() < 30 * np.finfo(dtype).eps
        monkeypatch.setenv("COHSETS_THREADS", "3")
        assert np.array_equal(ours @ x, alone)


@pytest.mark.parametrize("shape", [(1, 1), (5, 8192), (385, 8193), (7, 70_000), (70_000, 2)])
@pytest.mark.parametrize("filled", [0, 1], ids=["empty", "one full row"])
def test_rows_of_very_unequal_length_are_all_summed(shape, filled):
    matrix = sparse.lil_array(shape)
    matrix[-1], matrix[0, -1] = filled, 2 * filled
    product = Product([matrix := sparse.csr_array(matrix)])
    for ours, theirs in ((product, matrix), (product.T, matrix.T)):
        x = np.random.default_rng(0).integers(9, size=(theirs.shape[1], 4)).astype(float)
        assert np.array_equal(ours @ x, theirs @ x)


def test_a_product_through_no_boxes_is_zero():
    product = Product([sparse.csr_array((0, 3)), sparse.csr_array((2, 0))])
    assert np.array_equal(product @ np.ones((3, 4)), np.zeros((2, 4)))
