"""From hologram pixels to a density matrix."""

from dataclasses import replace

import numpy as np
import pytest

import labcs
from drivers.slm.split_screen import SplitScreen
from labcs.acquisition.runs import new_run
from labcs.plans.catalogue import make_plan
from tests.acquisition.support import small_bench

STATE = np.random.default_rng(11).standard_normal(50).view(complex)
STATE /= np.linalg.norm(STATE)


def fidelity(run):
    return (STATE.conj() @ labcs.reconstruct(run.measurements).rho @ STATE).real


def measure(path, bench):
    return labcs.acquire(path, bench, dim=5, measurements=600, seed=2, state=STATE)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return measure(tmp_path_factory.mktemp("run") / "run.labcs", labcs.simulated_bench())


def test_a_state_with_no_symmetry_comes_back(run):
    assert fidelity(run) > 0.99


def test_the_papers_linear_system_holds_for_the_true_state(run):
    operator, probabilities = run.linear_system()
    kets = np.array([np.kron(record.signal, record.idler) for record in run.records])
    predicted = operator @ np.outer(STATE, STATE.conj()).ravel()
    assert operator.shape == (600, 625)
    assert predicted == pytest.approx(np.abs(kets.conj() @ STATE) ** 2)
    assert np.linalg.norm(probabilities - predicted) < 0.08 * np.linalg.norm(predicted)


@pytest.mark.parametrize(
    "fault",
    [
        lambda signal, idler: (signal[::-1], idler),
        lambda signal, idler: (signal[::-1], idler[::-1]),
        lambda signal, idler: (signal.conj(), idler.conj()),
        lambda signal, idler: (idler, signal),
    ],
    ids=["one l flipped", "both l flipped", "no conjugate", "halves swapped"],
)
def test_a_wrong_hologram_shows_in_the_result(tmp_path, monkeypatch, fault):
    compose = SplitScreen.compose
    monkeypatch.setattr(SplitScreen, "compose", lambda slm, *kets: compose(slm, *fault(*kets)))
    assert fidelity(measure(tmp_path / "run.labcs", small_bench())) < 0.5


def test_a_mirrored_rising_panel_works_when_declared_and_not_otherwise(tmp_path):
    slm = {"phase_sign": 1, "grey_2pi": 210, "signal_half": "right", "idler": {"handedness": -1}}
    assert fidelity(measure(tmp_path / "right.labcs", small_bench(slm))) > 0.99

    plan = make_plan(5, measurements=600, seed=2)
    with new_run(tmp_path / "wrong.labcs", small_bench(slm), plan, state=STATE) as acquisition:
        alignment = acquisition.bench.alignment
        acquisition.bench.align(alignment.changed(idler=replace(alignment.idler, handedness=1)))
        acquisition.run()
    assert fidelity(labcs.open_run(tmp_path / "wrong.labcs")) < 0.5


def test_the_papers_experiment_by_the_papers_method(tmp_path):
    bench = small_bench({"width_px": 600, "height_px": 300})
    run = labcs.acquire(tmp_path / "run.labcs", bench, seed=3)
    ket = np.fliplr(np.diag(np.exp(-(np.arange(-8, 9) ** 2) / 36))).ravel()
    rho = labcs.reconstruct(run.measurements, method="paper").rho
    assert len(run.records) == 2506
    assert (ket @ rho @ ket).real / (ket @ ket) > 0.97


def test_the_arms_may_differ_and_one_may_have_a_single_mode(tmp_path):
    ket = np.array([0.6, 0.0, 0.8j])
    run = labcs.acquire(
        tmp_path / "run.labcs",
        small_bench(),
        modes=[3, 0, -2],
        modes_idler=[1],
        measurements=80,
        seed=0,
        state=ket,
    )
    assert run.measurements.modes_signal == (-2, 0, 3)
    assert labcs.reconstruct(run.measurements).fidelity_to(ket) > 0.99
