"""The estimator for data that are still arriving."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.states import experiment
from labcs.tomography.auto import LiveEstimator, fit_auto, live
from labcs.tomography.merit import fidelity


@pytest.mark.parametrize("state", ["20 % dephased", "Haar"])
def test_it_is_right_whenever_sufficient_and_ends_where_the_whole_fit_does(state):
    source, data = experiment(state, 7, 400, 0)
    estimator = LiveEstimator()
    fits = [estimator.update(data.subset(slice(rows))) for rows in (1, 2, *range(10, 401, 10))]

    assert not fits[0].sufficient
    assert fits[-1].sufficient
    assert min(source.fidelity(fit.state) for fit in fits if fit.sufficient) > 0.8
    assert fidelity(fits[-1].state, fit_auto(data).state) > 0.99


def test_a_few_more_records_only_refit_the_last_model(monkeypatch):
    source, data = experiment("pure", 7, 400, 0)
    estimator = LiveEstimator()
    estimator.update(data.subset(slice(390)))
    monkeypatch.delattr(live, "fit_auto")
    assert source.fidelity(estimator.update(data).state) > 0.99


def test_it_waits_for_the_first_count():
    _, data = experiment("pure", 3, 20, 0)
    fit = LiveEstimator().update(replace(data, counts=np.zeros(20)))
    assert not fit.sufficient
    assert "nothing has been counted" in fit.warnings[0]


def test_a_new_run_starts_afresh():
    estimator = LiveEstimator()
    for state, dimension, settings in ("pure", 5, 300), ("Haar", 5, 250), ("pure", 3, 260):
        source, data = experiment(state, dimension, settings, 0)
        assert source.fidelity(estimator.update(data).state) > 0.99
