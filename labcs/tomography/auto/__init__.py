"""The default estimator: a Poisson fit in which the data choose the rank, support and noise."""

from labcs.tomography.auto.estimator import check_size, fit_auto
from labcs.tomography.auto.live import LiveEstimator
from labcs.tomography.auto.scatter import Goodness, assess
from labcs.tomography.auto.uncertainty import estimate_uncertainty

__all__ = ["Goodness", "LiveEstimator", "assess", "check_size", "estimate_uncertainty", "fit_auto"]
