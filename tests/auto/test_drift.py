"""What reference settings say about the pump power and the alignment."""

import numpy as np

from labcs.tomography.drift import alignment_has_drifted, relative_power

POSITIONS = np.arange(0.0, 1001, 20)


def followed(power):
    counts = np.random.default_rng(0).poisson(1000 * power).astype(float)
    return relative_power(POSITIONS, counts, counts, POSITIONS), counts / counts.mean()


def test_a_steady_pump_does_not_take_on_the_references_noise():
    smooth, raw = followed(np.ones(len(POSITIONS)))
    assert smooth.std() < raw.std() / 3


def test_a_wandering_pump_is_followed_better_than_by_the_raw_references():
    power = 1 + 0.15 * np.sin(POSITIONS / 150)
    smooth, raw = followed(power)
    assert np.std(smooth - power) < 0.8 * np.std(raw - power)


def test_crosstalk_that_only_follows_the_power_is_not_drift_of_the_alignment():
    generator = np.random.default_rng(0)
    mean = 5000 * (1 + 0.3 * np.sin(POSITIONS / 150))
    power = generator.poisson(mean)
    for share, has_drifted in (0.02, False), (0.02 + 0.02 * POSITIONS / 1000, True):
        crosstalk = generator.poisson(share * mean)
        assert alignment_has_drifted(crosstalk, crosstalk, power, power) == has_drifted
