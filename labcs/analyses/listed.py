"""A lab's own settings: their counts, and whatever else they turn out to determine."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from labcs.analyses.base import Analysis, Request, recognised
from labcs.analyses.finding import Finding
from labcs.analyses.state import StateAnalysis
from labcs.errors import InputError
from labcs.tomography.figures import Figure
from labcs.tomography.measurements import Measurements


class ListedAnalysis(Analysis):
    name, title = "counts", "Counts of each setting"

    def find(self, data: Measurements, request: Request) -> Finding:
        return self._with_counts(partial(StateAnalysis(), request=request), request, data)

    def live(self, request: Request) -> Callable[[Measurements], Finding]:
        return partial(self._with_counts, StateAnalysis().live(request), request)

    def _with_counts(
        self, fit_state: Callable[[Measurements], Finding], request: Request, data: Measurements
    ) -> Finding:
        analysis = recognised(data, request.target)
        try:
            is_state = isinstance(analysis, StateAnalysis)
            finding = fit_state(data) if is_state else analysis(data, request)
        except InputError as error:  # The data are dark or too large, but they were wanted.
            total = {"coincidences": Figure(int(data.counts.sum()))}
            finding = Finding(figures=total, warnings=(f"No state was fitted: {error}.",))
        panels = [*finding.panels]
        panels.insert(min(len(panels), 1), data.counts_in_order())
        values = {**finding.values, "counts": data.counts}
        return self.completed(replace(finding, panels=tuple(panels), values=values), data)
