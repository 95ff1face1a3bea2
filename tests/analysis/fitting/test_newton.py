import numpy as np
import pytest

from wearout.analysis.fitting.newton import invert


@pytest.mark.parametrize("held", [(False, False), (True, False), (False, True), (True, True)])
def test_two_coordinates_are_inverted_as_the_first_two_of_three_are(held):
    rng = np.random.default_rng(0)
    three, units = np.tile(np.eye(3), (500, 1, 1)), 10.0 ** rng.uniform(-8, 8, (500, 2))
    half = rng.normal(size=(500, 2, 2))
    three[:, :2, :2] = (half + half.transpose(0, 2, 1)) * units[:, :, None] * units[:, None, :]
    inverse, peaked = invert(three[:, :2, :2], np.tile(held, (500, 1)))
    general, general_peaked = invert(three, np.tile([*held, False], (500, 1)))
    scale = units[:, :, None] * units[:, None, :]
    np.testing.assert_allclose(inverse * scale, general[:, :2, :2] * scale, rtol=1e-9, atol=1e-9)
    assert (peaked == general_peaked).all()


def test_a_ridge_is_not_a_peak():
    inverse, peaked = invert(np.array([[[4.0, 6], [6, 9]], [[4, 0], [0, 0]], [[4, 1], [1, 9]]]))
    assert peaked.tolist() == [False, False, True]
    assert np.isfinite(inverse).all()
    np.testing.assert_allclose(inverse[2], np.array([[9, -1], [-1, 4]]) / 35)
