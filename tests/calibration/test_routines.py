"""Each routine alone finds the values that the test hid from it."""

from math import hypot

import numpy as np
import pytest

from drivers.simulated.source import Source
from drivers.slm.settings import ARMS
from tests.calibration.rigs import Altered, ThinCrystal, hiding, run, shifted


def centre_error_px(found, truth):
    arms = ((found.geometry(arm), truth.geometry(arm)) for arm in ARMS)
    return max(hypot(a.centre_x_px - b.centre_x_px, a.centre_y_px - b.centre_y_px) for a, b in arms)


def zernike_rad(geometry):
    return np.array([geometry.zernike_rad.get(index, 0.0) for index in (3, 4, 5)])


@pytest.mark.parametrize(
    ("signal_px", "idler_px", "pump_l"),
    [
        ((6, -3), (-2, 5), 0),
        ((5, 4), (5, 4), 0),  # The mode scans see little of a shift that both arms share.
        ((30, -25), (0, 40), 0),  # Nearly two waists away.
        ((6, -3), (-2, 5), 2),
    ],
)
def test_centres(signal_px, idler_px, pump_l):
    keys = "centre_x_px", "centre_y_px"
    errors = {
        arm: dict(zip(keys, offset, strict=True))
        for arm, offset in (("signal", signal_px), ("idler", idler_px))
    }
    with hiding(errors, pump_l=pump_l) as bench:
        found = run(bench, "centre")
        error_px = centre_error_px(found.alignment, shifted(bench.alignment, **errors))
    assert error_px < min(1.0, 3 * found.results["centre"].figures["uncertainty_px"])
    assert not found.warnings


@pytest.mark.parametrize(("signal_px", "idler_px"), [(4, 4), (-4, 5)])
def test_waists(signal_px, idler_px):
    with hiding({"signal": {"waist_px": signal_px}, "idler": {"waist_px": idler_px}}) as bench:
        found, nominal_px = run(bench, "waist"), bench.alignment.signal.waist_px
    assert found.alignment.signal.waist_px == pytest.approx(nominal_px + signal_px, rel=0.03)
    assert found.alignment.idler.waist_px == pytest.approx(nominal_px + idler_px, rel=0.03)
    assert not found.warnings


def test_defocus_and_astigmatism():
    errors = {
        "signal": {"zernike_rad": {3: 1.5, 4: 0.9, 5: -0.6}},
        "idler": {"zernike_rad": {4: -1.2, 5: -2.0}},
    }
    with hiding(errors) as bench:
        found = run(bench, "aberrations").alignment
    assert zernike_rad(found.signal) == pytest.approx([1.5, 0.9, -0.6], abs=0.15)
    assert zernike_rad(found.idler) == pytest.approx([0.0, -1.2, -2.0], abs=0.15)


@pytest.mark.parametrize(
    ("grey_2pi", "slm"),
    [
        (215, {}),
        (120, {}),
        (240, {"grey_2pi": 180}),
        (215, {"phase_sign": 1}),
        (870, {"bit_depth": 10}),
        (205, {"response": [(0, 0), (100, 2.2), (180, 4.9), (255, 7.0)]}),
    ],
)
def test_grey_level_of_2_pi(grey_2pi, slm):
    with hiding({"grey_2pi": grey_2pi}, slm=slm, dim=3, mean_counts=3000) as bench:
        found = run(bench, "grey")
    assert found.alignment.grey_2pi == pytest.approx(grey_2pi, rel=0.015)
    assert not found.warnings


def test_a_panel_that_cannot_reach_2_pi_is_reported():
    with hiding({"grey_2pi": 290}, dim=3) as bench:
        found = run(bench, "grey")
    assert found.alignment.grey_2pi == pytest.approx(290, rel=0.03)
    assert "reaches only 1.7" in found.warnings[0]


@pytest.mark.parametrize(
    ("true_s", "assumed_s", "seconds"),
    [(0.03, 0.3, 1.0), (0.15, 2.0, 1.0), (0.6, 0.3, 1.0), (0.9, 0.0, 0.05)],
)
def test_the_wait_covers_the_settling_without_waste(true_s, assumed_s, seconds):
    with hiding(slm={"settle_s": assumed_s}, settle_s=true_s, mean_counts=3000) as bench:
        found = run(bench, "settling", seconds=seconds)
    assert true_s <= found.alignment.settle_s <= 3 * true_s
    assert not found.warnings


@pytest.mark.parametrize("singles", [True, False])
@pytest.mark.parametrize("delay_ns", [0, 10, -38, 63, -97])
def test_channel_delay(delay_ns, singles):
    with hiding(channel_delay_ns=delay_ns, dim=3) as bench:
        found = run(bench, "delay", counter=Altered(bench.counter, singles=singles))
    assert found.alignment.delay_ns == pytest.approx(delay_ns, abs=2.5)  # half of one step
    assert not found.warnings


def test_the_spiral_spectrum_and_its_crosstalk():
    populations = np.fliplr(np.diag([0.10, 0.15, 0.35, 0.20, 0.13]))
    populations[0, 3], populations[2, 1] = 0.03, 0.04  # Lopsided, so that a transpose would show.
    with hiding(source=Source.given(np.sqrt(populations).ravel(), (5, 5))) as bench:
        found = run(bench, "spiral", seconds=10)
    result = found.results["spiral"]
    (image,) = result.maps
    assert image.x == image.y == (-2, -1, 0, 1, 2)
    assert np.array(image.values) == pytest.approx(populations, abs=0.008)
    assert result.figures["crosstalk"] == pytest.approx(0.07, abs=0.004)
    assert found.alignment == bench.alignment


def test_the_crosstalks_error_bar_is_its_scatter():
    with hiding(dim=3, white_noise=0.09, pump_drift=0) as bench:
        figures = [run(bench, "spiral").results["spiral"].figures for _ in range(30)]
    scores = [(each["crosstalk"] - 0.09 * 6 / 9) / each["crosstalk_error"] for each in figures]
    assert abs(np.mean(scores)) < 0.7
    assert 0.65 < np.std(scores) < 1.4


@pytest.mark.parametrize(
    ("bench_has", "warning"),
    [
        ({"errors": {"idler": {"handedness": -1}}}, "mirror image"),
        ({"pump_l": 1}, "a pump with l = 1"),
        ({"white_noise": 0.4}, "% of the pairs lie off the line"),
    ],
)
def test_the_spiral_spectrum_names_what_is_odd(bench_has, warning):
    with hiding(**bench_has) as bench:
        (found,) = run(bench, "spiral").warnings
    assert warning in found


def test_a_thin_crystal_shows_only_the_sum_of_the_two_arms_aberrations():
    errors = {
        "signal": {"centre_x_px": 6, "centre_y_px": 3, "zernike_rad": {3: 0.9, 4: 0.5}},
        "idler": {"centre_x_px": -5, "zernike_rad": {3: -0.3, 5: -0.8}},
        "grey_2pi": 218,
    }
    with hiding() as bench:
        truth = shifted(bench.alignment, **errors)
        found = run(bench, counter=ThinCrystal(bench.slm, truth, pump_waist_px=60))
    ours = found.alignment
    assert centre_error_px(ours, truth) < 1
    assert ours.grey_2pi == pytest.approx(218, rel=0.01)
    assert zernike_rad(ours.signal) == pytest.approx([0.3, 0.25, -0.4], abs=0.05)
    assert zernike_rad(ours.idler) == pytest.approx([0.3, 0.25, -0.4], abs=0.05)
    assert "no peak for defocus opposed" in found.results["aberrations"].summary
    assert found.results["spiral"].figures["crosstalk"] < 0.02
    assert ours.signal.waist_px == pytest.approx(truth.signal.waist_px, rel=0.01)
    assert [warning.split(":")[0] for warning in found.warnings] == ["window", "fibre"]
    assert all("without singles" in warning for warning in found.warnings)
