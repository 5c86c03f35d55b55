import numpy as np

from holograms.polar import to_polar


def test_it_agrees_with_numpy_in_every_quadrant_and_on_the_axes():
    parts = np.random.default_rng(0).normal(size=(2, 9999)).astype(np.float32)
    parts[:, :5] = [[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]]
    field = parts[0] + 1j * parts[1]
    to_polar(*parts)
    assert np.abs(parts[1] - np.angle(field)).max() < 2e-6
    assert np.allclose(parts[0], np.abs(field))
