"""95 % intervals for the figures of a fit. docs/estimator.md has the equations."""

from labcs.tomography.intervals.routes import Uncertainty, estimate_uncertainty

__all__ = ["Uncertainty", "estimate_uncertainty"]
