from threading import Event

import numpy as np
import pytest

from drivers.bench import Bench
from drivers.errors import InputError
from drivers.exposure import count_settled
from drivers.simulated.source import Source
from holograms.kets import basis_ket, random_kets
from holograms.modes import modes_for_dimension
from tests.acquisition.support import small_bench
from tests.holograms.propagation import fibre_amplitudes

MODES = modes_for_dimension(3)


def open_bench(slm=None, modes=MODES, seed=0, source=None, **simulation):
    return Bench(small_bench(slm, **simulation), modes, modes, seed=seed, source=source)


def pair(bench, l_signal, l_idler):
    return bench.slm.compose(basis_ket(MODES, l_signal), basis_ket(MODES, l_idler))


def expose(bench, frame, seconds=1.0, index=None):
    bench.slm.show(frame)
    if index is not None:
        bench.counter.exposure = index
    return count_settled(bench.slm, bench.counter, seconds, Event())


def test_rates_follow_from_any_grey_levels_by_independent_optics():
    generator = np.random.default_rng(1)
    factor = generator.standard_normal((9, 4)).view(complex)
    rho = factor @ factor.conj().T / np.linalg.norm(factor) ** 2
    with open_bench(source=Source.given(rho, (3, 3)), transmission=0.5) as bench:
        grey = bench.slm.compose(*random_kets(0, 0, (3, 3))).grey
        grey = np.roll(grey, 5, axis=0) // 8 * 7  # No longer the hologram of any ket.
        rates, light = bench.world.light.rates(grey), bench.world.light
    phase_rad = -2 * np.pi * (grey / 256)
    signal = fibre_amplitudes(phase_rad[:, :200], MODES, light.truth.signal)
    idler = fibre_amplitudes(phase_rad[:, 200:], MODES, light.truth.idler, 200)

    def rate_hz(signal_rows, idler_rows):
        passed = np.kron(signal_rows, idler_rows)
        return light.emitted_pairs_hz * np.trace(passed @ rho @ passed.conj().T).real

    signal, idler, unseen = np.sqrt(0.5) * signal[None], np.sqrt(0.5) * idler[None], np.eye(3)
    expected = rate_hz(signal, idler), rate_hz(signal, unseen), rate_hz(unseen, idler)
    assert rates == pytest.approx(expected, rel=0.01)


def test_noise_is_mixed_into_the_source_as_defined():
    modes = modes_for_dimension(5)
    ket = np.fliplr(np.diag(np.exp(-np.square(modes) / 4))).ravel()
    pure = np.outer(ket, ket) / (ket @ ket)
    with open_bench(modes=modes, spiral_width_l=2, white_noise=0.1, dephasing=0.2) as bench:
        source = bench.world.light.source
    kets = source.amplitudes.reshape(-1, 25)
    rho = kets.T @ kets.conj() + source.floor * np.eye(25)
    assert rho == pytest.approx(0.7 * pure + 0.2 * np.diag(np.diag(pure)) + 0.1 * np.eye(25) / 25)


@pytest.mark.parametrize("encoding", ["bolduc", "arrizon"])
def test_the_brightness_is_the_mean_count_of_a_random_setting(encoding):
    with open_bench({"encoding": encoding}, mean_counts=2000) as bench:
        frames = (bench.slm.compose(*random_kets(0, k, (3, 3))) for k in range(2500))
        counts = [expose(bench, frame).coincidences for frame in frames]
    assert np.mean(counts) == pytest.approx(2000, rel=0.05)


def test_an_uncorrelated_pair_counts_poisson_accidentals():
    with open_bench(mean_counts=5000, pump_drift=0) as bench:
        frame = pair(bench, 1, 1)
        readings = [expose(bench, frame, 2.0) for _ in range(300)]
    counts = np.array([reading.coincidences for reading in readings])
    accidentals = np.mean([r.singles_signal * r.singles_idler * 25e-9 / 2.0 for r in readings])
    assert counts.mean() == pytest.approx(accidentals, rel=0.02)
    assert counts.var() == pytest.approx(counts.mean(), rel=0.25)


def test_a_blank_panel_leaves_dark_counts():
    with open_bench(dark_hz=1000) as bench:
        frame = pair(bench, 0, 0)
        frame.grey[:] = 0
        assert expose(bench, frame, 100.0).singles_idler == pytest.approx(1e5, rel=0.02)


def test_counting_too_early_mixes_in_the_previous_frame():
    def pairs_after_bright(wait_s, l_idler):
        with open_bench({"settle_s": wait_s}, settle_s=0.3, mean_counts=3000) as bench:
            bench.slm.show(pair(bench, 0, 0))
            read = expose(bench, pair(bench, 0, l_idler), 0.3)
        return read.coincidences - read.singles_signal * read.singles_idler * 25e-9 / 0.3

    bright = pairs_after_bright(0.3, 0)
    # The old frame fades as (1 - t / 0.3)^2, whose mean is a third.
    assert pairs_after_bright(0.0, 1) == pytest.approx(bright / 3, rel=0.15)
    assert abs(pairs_after_bright(0.3, 1)) < 0.03 * bright
    assert pairs_after_bright(0.3, 1) == pairs_after_bright(5.0, 1)


def test_an_alignment_without_a_delay_puts_the_bench_files_back():
    with open_bench() as bench:
        start, counts = bench.alignment, []
        for alignment in start.changed(delay_ns=50), start:
            bench.align(alignment)
            counts.append(expose(bench, pair(bench, 0, 0), 1.0).coincidences)
    assert counts[0] < 0.1 * counts[1]


def test_counts_depend_only_on_the_seed_and_the_index():
    with open_bench(seed=5) as bench:
        frame = pair(bench, 0, 0)
        in_order = [expose(bench, frame, index=index) for index in range(4)]
    with open_bench(seed=5) as same, open_bench(seed=6) as other:
        assert expose(same, frame, index=3) == in_order[3] != in_order[2]
        assert expose(other, frame, index=3) != in_order[3]


def test_the_pump_drifts_by_the_stated_rms():
    with open_bench(pump_drift=0.1, drift_period_settings=20, dark_hz=0) as bench:
        frame = pair(bench, 0, 0)
        singles = np.array([expose(bench, frame, 100.0).singles_signal for _ in range(300)])
    assert singles.std() / singles.mean() == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (np.ones(8), "shape"),
        (np.zeros(9), "not all zero"),
        (np.triu(np.ones((9, 9))), "not Hermitian"),
        (np.diag([1.0] * 8 + [-1]), "negative eigenvalue"),
    ],
)
def test_unphysical_states_are_refused(state, message):
    with pytest.raises(InputError, match=message):
        Source.given(state, (3, 3))
