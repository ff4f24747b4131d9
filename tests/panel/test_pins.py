"""The variance that is left to a score once other parameters are estimated."""

import numpy as np
import pytest

from spreg_lmx.panel._effects import efficient_variance


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_efficient_variance_is_free_of_the_other_parameters_scale(scale):
    information = np.array([[2, scale / 2], [scale / 2, scale**2 / 4]])
    assert efficient_variance(information) == pytest.approx(1)
