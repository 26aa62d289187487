"""The triangular factor of long columns is as accurate as LAPACK's."""

import numpy as np
import pytest

from lmm_moments.elimination import triangular_factor


@pytest.mark.parametrize("scale", [1, 1e-170, 1e170])
@pytest.mark.parametrize("gap", [1, 1e-9])
def test_nearly_collinear_columns_keep_their_digits(gap, scale):
    x, z, noise = np.random.default_rng(0).normal(size=(3, 50_000))
    columns = np.array([x, scale * (x + gap * z), x + z + 1e-3 * noise])
    found = np.linalg.qr(triangular_factor([columns], 3), mode="r")
    expected = np.linalg.qr(columns.T, mode="r")
    np.testing.assert_allclose(np.abs(np.diag(found)), np.abs(np.diag(expected)), rtol=1e-4)


def test_zero_and_repeated_columns_keep_the_cross_products():
    x, y = np.random.default_rng(0).normal(size=(2, 50_000))
    columns = np.array([0 * x, x, x, 3 * x, y])
    factor = triangular_factor([columns], 5)
    np.testing.assert_allclose(factor.T @ factor, columns @ columns.T, rtol=1e-11)
