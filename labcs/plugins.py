"""The public names that a lab's own plan and analysis are written with: see docs/plugins.md."""

from labcs.analyses.base import Analysis, Request
from labcs.analyses.finding import Finding
from labcs.panels import Bars, Curves, Matrix, Series, Side
from labcs.plans.base import OpenEnded, Plan
from labcs.tomography.figures import Figure

__all__ = [
    "Analysis",
    "Bars",
    "Curves",
    "Figure",
    "Finding",
    "Matrix",
    "OpenEnded",
    "Plan",
    "Request",
    "Series",
    "Side",
]
