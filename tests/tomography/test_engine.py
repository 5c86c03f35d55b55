import json
from dataclasses import replace

import numpy as np
import pytest

from labcs.errors import InputError
from labcs.tomography import engine
from labcs.tomography.engine import METHODS, reconstruct
from labcs.tomography.paper import PaperOptions
from tests.tomography.synthetic import flat_ket, pure, random_run

NOISY_BELL = 0.8 * pure(flat_ket(2)) + 0.05 * np.eye(4)


@pytest.fixture
def data():
    return random_run(NOISY_BELL, (2, 2), 80, spread=0.3, accidentals=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_arrays_and_measurements_give_the_same_density_matrix(data, method):
    names = ("seconds", "efficiency", "singles_signal", "singles_idler", "window_s")
    columns = {name: getattr(data, name) for name in names}
    rho = reconstruct(data.signal.tolist(), data.idler, data.counts, method, **columns).rho

    assert np.allclose(rho, reconstruct(data, method=method).rho)
    assert np.array_equal(rho, rho.conj().T)
    assert np.trace(rho) == pytest.approx(1)
    assert np.linalg.eigvalsh(rho)[0] > -1e-12


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("counts", "window_s"), [([7], 0), ([1] * 30, 1e-5)])
def test_next_to_no_data_give_a_state_that_is_not_sufficient(data, method, counts, window_s):
    kets = data.signal[: len(counts)], data.idler[: len(counts)]
    singles = {"singles_signal": 1000, "singles_idler": 1000, "window_s": window_s}
    result = reconstruct(*kets, counts, method, intervals=True, **singles)

    assert np.trace(result.rho) == pytest.approx(1)
    assert not result.sufficient
    assert result.warnings
    assert json.loads(json.dumps(result.summary(), allow_nan=False))["schmidt_number"] == 1


def test_the_datas_own_target_is_used_but_hidden_from_the_estimator(data, monkeypatch):
    seen, fit_mle = [], engine.fit_mle
    monkeypatch.setattr(engine, "fit_mle", lambda d, **k: seen.append(d.target) or fit_mle(d, **k))
    data = replace(data, target=np.array([1, 0, 0, 0j]))

    assert reconstruct(data, method="mle").fidelity == pytest.approx(0.05, abs=0.03)
    default = reconstruct(data, method="mle", target="default")
    assert default.fidelity == pytest.approx(0.85, abs=0.03)
    assert seen == [None, None]


def test_the_papers_method_shows_the_default_estimators_interval_and_the_conflict(data):
    own, borrowed = (reconstruct(data, method=m, intervals=True) for m in ("auto", "paper"))

    assert borrowed.fidelity_interval == own.fidelity_interval
    assert borrowed.interval_method == "auto"
    assert borrowed.fidelity > borrowed.fidelity_interval[1]
    assert any("outside the default estimator's" in warning for warning in borrowed.warnings)
    assert own.schmidt_number == 2
    assert own.rho_standard_error.shape == (4, 4)


@pytest.mark.parametrize("method", METHODS)
def test_progress_only_rises_and_can_abandon_the_work(data, method):
    shares = []
    reconstruct(data, method=method, intervals=True, progress=lambda a, b: shares.append(a / b))
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] == 1

    def abandon(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reconstruct(data, method=method, progress=abandon)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "auto, paper, mle"),
        ({"rank": 1}, "rank belongs to method mle"),
        ({"method": "mle", "paper": PaperOptions()}, "belong to method paper"),
        ({"method": "paper", "paper": {"tolerance": 0.1}}, "PaperOptions"),
        ({"target": "bell"}, "'nearest', 'best' or a ket"),
        ({"target": [1, 0]}, "4 amplitudes"),
        ({"target": [0, 0, 0, 0]}, "not zero"),
        ({"seed": -1}, "seed"),
        ({"seconds": 2}, "seconds cannot be given"),
    ],
)
def test_bad_options_are_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        reconstruct(data, **options)


@pytest.mark.parametrize(("method", "most"), [("auto", 1038062), ("paper", 10000), ("mle", 119730)])
def test_a_size_can_be_checked_before_anything_is_measured(method, most):
    engine.check_size(method, 17**2, most)
    with pytest.raises(InputError, match=f"at most {most} settings"):
        engine.check_size(method, 17**2, most + 1)


def test_singles_without_a_window_draw_a_warning(data):
    arrays = data.signal, data.idler, data.counts
    for window_s, warned in (None, True), (1e-9, False):
        result = reconstruct(*arrays, singles_signal=100, singles_idler=100, window_s=window_s)
        assert any("without a coincidence window" in text for text in result.warnings) == warned


def test_missing_data_are_refused(data):
    with pytest.raises(InputError, match="signal, idler and counts"):
        reconstruct(data.signal, data.idler)
    with pytest.raises(InputError, match="no measurements"):
        reconstruct(data.subset(slice(0)))
    with pytest.raises(InputError, match="every count is zero"):
        reconstruct(data.signal, data.idler, 0 * data.counts, "mle")
