"""The default estimator: a Poisson fit in which the data choose the rank, support and noise."""

from labcs.tomography.auto.estimator import AutoFit, check_size, fit_auto
from labcs.tomography.auto.live import LiveEstimator

__all__ = ["AutoFit", "LiveEstimator", "check_size", "fit_auto"]
