import numpy as np
import pytest

from xgeoid.core.collocation import cholesky


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("count", [0, 1, 3])
def test_the_factor_and_the_division_are_numpys_in_either_layout(order, count):
    random = np.random.default_rng(0)
    root = random.normal(size=(7, 7))
    matrix = root @ root.T + np.eye(7)
    columns = random.normal(size=(7, count))
    expected = np.linalg.cholesky(matrix)
    lower = cholesky.factor(np.array(np.tril(matrix), order=order))
    np.testing.assert_allclose(lower, expected, atol=1e-12)
    whitened = cholesky.whiten(lower, np.array(columns, order=order))
    np.testing.assert_allclose(expected @ whitened, columns, atol=1e-12)


def test_a_matrix_that_is_not_definite_has_no_factor():
    assert cholesky.factor(np.array([[1.0, 0.0], [2.0, 1.0]])) is None
