"""`analyse` on other labs' measurements, with no option."""

import numpy as np
import pytest

import labcs


@pytest.mark.parametrize(
    ("dimension", "fidelity", "bound"), [(5, 0.9745, 0.94), (7, 0.9644, 0.92), (17, 0.9431, 0.90)]
)
def test_pixel_modes_in_all_bases_and_in_their_first_two(shared_data, dimension, fidelity, bound):
    path = shared_data / f"pixel-mubs-{dimension}.npz"
    whole = labcs.analyse(path).summary()
    assert (whole["analysis"], whole["bases"]) == ("mubs", dimension + 1)
    assert whole["fidelity"] == pytest.approx(fidelity, abs=5e-5)
    assert 0.75 * np.log2(dimension) < whole["entanglement_of_formation_bits"] < np.log2(dimension)
    two = labcs.analyse(labcs.load_measurements(path).subset(slice(2 * dimension**2))).summary()
    assert two["analysis"] == "certify" and two["fidelity"] == pytest.approx(bound, abs=0.005)
    assert two["schmidt_number"] == whole["schmidt_number"] == min(dimension, 16)


def test_a_random_sample_of_those_bases(shared_data):
    data = labcs.load_measurements(shared_data / "pixel-mubs-17.npz")
    draws = (np.random.default_rng(seed).permutation(len(data))[:400] for seed in range(20))
    findings = [labcs.analyse(data.subset(rows)) for rows in draws]
    low, high = np.transpose([finding.main.interval for finding in findings])
    assert np.sum((low < 0.9431) & (high > 0.9431)) >= 17 and np.max(high - low) < 0.05


def test_a_spiral_matrix(shared_data):
    summary = labcs.analyse(shared_data / "oam-spiral-61.npz").summary()
    assert summary["effective_modes"] == pytest.approx(21.52, abs=0.005)
    assert summary["crosstalk"] == pytest.approx(0.210, abs=0.0005)
