import numpy as np
import pytest

from gspviz.graphs.temporal.polar import polar


@pytest.mark.parametrize("length", [1e-12, 1, 1e6])
def test_polar_form_all_round_the_circle(length):
    points = length * np.append(np.exp(1j * np.linspace(-np.pi, np.pi, 9999)), [1, -1, 1j, -1j, 0])
    found = polar(points.real.astype(np.float32), points.imag.astype(np.float32))
    np.testing.assert_allclose(found[0], np.abs(points), rtol=1e-6)
    np.testing.assert_allclose(found[1], np.angle(points), rtol=0, atol=1e-6)
