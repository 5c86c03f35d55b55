"""The realistic bench follows the physics of a crystal, and not the bench file."""

from pathlib import Path
from threading import Event

import numpy as np
import pytest

import labcs
from benchmarks.realistic_spiral import figures, simulated_spiral
from drivers.bench import Bench
from drivers.exposure import count_settled
from holograms.kets import basis_ket, random_kets
from holograms.modes import modes_for_dimension
from tests.acquisition.support import contents, small_bench, stop_after

MODES = modes_for_dimension(5)
WAIST_PX = 100 / 4.5
IDEAL_PANEL = {"crosstalk_px": 0, "grey_bend_turns": 0, "phase_flicker": 0}
MEASURED = Path(__file__).parents[3] / "shared/data/oam-spiral-61.npz"


def open_bench(slm=None, modes=MODES, **simulation):
    return Bench(small_bench(slm, realistic=True, **simulation), modes, modes)


def reading(bench, l_signal, l_idler, seconds=1.0):
    bench.slm.show(bench.slm.compose(basis_ket(MODES, l_signal), basis_ket(MODES, l_idler)))
    return count_settled(bench.slm, bench.counter, seconds, Event())


@pytest.mark.parametrize("pump", [1.0, 2.0])
def test_a_thin_crystal_has_the_amplitudes_of_miatto_yao_and_barnett(pump):
    thin = {"pump_in_waists": pump, "correlation_in_waists": 0.05, "wander_in_waists": 0}
    with open_bench(**thin) as bench:
        populations = np.fliplr(bench.world.true_state().populations())
    expected = (2 * pump**2 / (1 + 2 * pump**2)) ** (2 * np.abs(MODES))
    # The formula is for no correlation length at all; a twentieth of a waist leaves 2 % at |l| = 2.
    assert populations == pytest.approx(np.diag(expected / expected.sum()), rel=0.025, abs=1e-6)


def test_rates_follow_from_any_grey_levels_by_a_sum_over_the_pixels():
    with open_bench(wander_in_waists=0, pump_in_waists=3, **IDEAL_PANEL) as bench:
        grey = bench.slm.compose(*random_kets(0, 0, (5, 5))).grey
        rates, settings = bench.world.light.rates(grey), bench.config.simulation
    at = np.arange(200) - 99.5
    pump, correlation, fibre = WAIST_PX * np.array([3, settings.correlation_in_waists, 3])
    kernel = np.exp(-((at + at[:, None]) ** 2) / (4 * pump**2))
    kernel *= np.exp(-((at - at[:, None]) ** 2) / (4 * correlation**2))
    kernel /= np.sqrt(np.pi * pump * correlation)
    x, y, angle = at, at[:, None], np.radians(20)
    mode = np.sqrt(2 / np.pi) / fibre * np.exp(-(x**2 + y**2) / fibre**2)
    mode = mode * np.exp(-2j * np.pi * (x * np.cos(angle) + y * np.sin(angle)) / 8.3)
    signal, idler = (mode * np.exp(-2j * np.pi * half / 256) for half in np.hsplit(grey, 2))
    detected_hz = settings.emitted_pairs_hz * settings.arm_efficiency
    singles_hz = [detected_hz * np.sum(abs(kernel @ arm @ kernel) ** 2) for arm in (signal, idler)]
    pairs = abs(np.sum(kernel @ signal @ kernel * idler)) ** 2
    assert rates == pytest.approx(
        [detected_hz * settings.arm_efficiency * pairs, *singles_hz], 0.02
    )


def test_an_ideal_panel_measures_the_true_state_which_wander_makes_mixed(tmp_path):
    bench = small_bench(realistic=True, wander_in_waists=0.2, pump_drift=0, **IDEAL_PANEL)
    run = labcs.acquire(tmp_path / "run", bench, dim=3, measurements=200, seconds=100, seed=0)
    result = labcs.reconstruct(run.measurements)
    assert result.fidelity_to(run.true_state) > 0.995
    assert result.purity < 0.9


@pytest.mark.parametrize(
    "slm",
    [
        {"phase_sign": 1},
        {"signal_half": "right"},
        {"idler": {"handedness": -1}},
        {"signal": {"fibre_waist_px": 40, "centre_x_px": 90}},
        {"grey_2pi": 200},
    ],
    ids=str,
)
def test_the_bench_file_changes_the_frames_and_never_the_world(slm):
    with open_bench() as right, open_bench(slm) as wrong:
        frames = [each.slm.compose(*random_kets(0, 0, (5, 5))).grey for each in (right, wrong)]
        expected = right.world.light.rates(frames[0])
        assert wrong.world.light.rates(frames[0]) == expected
        assert wrong.world.light.rates(frames[1]) != pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("simulation", "effective_ns"),
    [
        ({}, 25),
        ({"true_window_ns": 40}, 40),
        ({"pulse_period_ns": 100}, 100),
        ({"pulse_period_ns": 10}, 30),
    ],
)
def test_accidentals_follow_the_true_window_and_the_pulses(simulation, effective_ns):
    with open_bench(wander_in_waists=0, **IDEAL_PANEL, **simulation) as bench:
        dark = reading(bench, 2, 2, seconds=1000)
    found_ns = 1e9 * dark.coincidences * dark.seconds / dark.singles_signal / dark.singles_idler
    assert (found_ns, dark.window_s) == (pytest.approx(effective_ns, rel=0.015), 25e-9)


def test_a_detector_with_a_dead_time_counts_as_a_renewal_process():
    with open_bench(true_dead_time_ns=0) as quick, open_bench(true_dead_time_ns=5000) as slow:
        rate_hz, counted_hz = (reading(b, 1, -1, 100).singles_signal / 100 for b in (quick, slow))
    gaps_s = 5e-6 + np.random.default_rng(0).exponential(1 / rate_hz, 10**6)
    assert counted_hz == pytest.approx(1 / gaps_s.mean(), rel=0.005)
    assert counted_hz < 0.8 * rate_hz


def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    bench, plan = small_bench(realistic=True, misalign_seed=2), {"dim": 3, "measurements": 12}
    whole = labcs.acquire(tmp_path / "whole", bench, seed=1, **plan)
    labcs.acquire(tmp_path / "parts", bench, seed=1, **plan, **stop_after(5))
    assert contents(labcs.resume(tmp_path / "parts")) == contents(whole)


@pytest.mark.parametrize(
    ("simulation", "message"),
    [
        ({"realistic": True, "white_noise": 0.1}, "white_noise is only for the plain source"),
        ({"true_window_ns": 30}, "true_window_ns needs realistic = true"),
    ],
)
def test_a_key_that_would_do_nothing_is_refused(simulation, message):
    with pytest.raises(labcs.InputError, match=message):
        labcs.simulated_bench(**simulation)


@pytest.mark.skipif(not MEASURED.exists(), reason="the measured data are not here")
def test_its_spiral_matrix_is_like_a_measured_one():
    simulated = figures(simulated_spiral(small_bench(realistic=True)))
    assert simulated == pytest.approx(figures(labcs.load_measurements(MEASURED)), rel=0.3)
