import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxinv.layered.box import Bounds
from jaxinv.ves._curve import curves_of
from jaxinv.ves.synthetic import standard_survey

ONES = np.ones((1, 22))
CURVES = curves_of([standard_survey()], np.zeros(1, int), ONES, ONES, False, np.dtype(float))
BOUNDS = Bounds.checked(5, {1: 7.0}, {1: (1, 8), 3: 2.0}, {2: (5, 30), 3: 12.0})


@jax.jit
def there_and_back(unit):
    box = BOUNDS.around(jax.tree.map(lambda leaf: leaf[0], CURVES))
    return box.parameters(unit), box.parameters(box.unit(box.parameters(unit)))


@given(st.lists(st.floats(0, 1), min_size=9, max_size=9))
def test_every_point_of_the_cube_meets_every_limit(unit):
    parameters, again = there_and_back(np.array(unit))
    values = np.exp(parameters)
    assert values[0] == pytest.approx(7)
    assert 1 - 1e-9 <= values[5] <= 8 + 1e-9
    assert values[7] == pytest.approx(2)
    assert values[5:8].sum() == pytest.approx(12)
    np.testing.assert_allclose(again, parameters, atol=1e-9)
