"""From a run or a file to its finding, by the analysis that its plan names or its settings suit."""

from contextlib import suppress
from dataclasses import replace
from os import PathLike

from labcs.analyses.base import Request, UnsuitedError, recognised
from labcs.analyses.finding import Finding
from labcs.analyses.state import StateAnalysis
from labcs.errors import InputError
from labcs.files.history import about_run
from labcs.files.importers import ReadOptions
from labcs.files.loading import Loaded, load
from labcs.files.run_file import Run, filter_of
from labcs.plans.catalogue import kinds
from labcs.tomography.measurements import Measurements
from labcs.tomography.targets import TargetChoice


def analyse(
    source: Run | Measurements | str | PathLike[str],
    *,
    target: TargetChoice = None,
    options: ReadOptions | None = None,
    keep_outliers: bool = False,
) -> Finding:
    """Whatever a run, its measurements or any file that labcs reads determine.

    target: what a fidelity refers to, as for `reconstruct`. By default it is the run's own.
    options: how to read another program's file.
    """
    request = Request(target=target, keep_outliers=keep_outliers)
    if isinstance(source, Measurements):
        return _found(source, None, request)
    if not isinstance(source, Run | str | PathLike):
        raise InputError(f"analyse takes a Run, a Measurements or a path, not {source!r:.60}")
    return finding_in(
        Loaded.from_run(source) if isinstance(source, Run) else load(source, options), request
    )


def finding_in(loaded: Loaded, request: Request) -> Finding:
    run = loaded.run
    if run and request.target is None and request.heeds_plan:
        request = replace(request, target=run.arrays.get("target", run.plan.get("target")))
    finding = replace(_found(loaded.data, run, request), about_run=about_run(run) if run else {})
    if run is None or run.true_state is None or finding.result is None:
        return finding
    in_holograms = filter_of(run)
    if (state := in_holograms.applied(run.true_state) if in_holograms else run.true_state) is None:
        return finding
    truth = finding.result.fidelity_to(state)
    return replace(
        finding,
        checks={"Fidelity to the truth": f"{truth:.4f} (simulated)", **finding.checks},
        values={**finding.values, "fidelity_to_truth": truth},
    )


def _found(data: Measurements, run: Run | None, request: Request) -> Finding:
    if not len(data):
        raise InputError("there are no measurements to analyse")
    if request.as_state:
        return StateAnalysis()(data, request)
    if run and (plan := kinds(scripted=True).get(str(run.plan.get("kind")))):
        with suppress(UnsuitedError):  # Another target was asked for than the settings suit.
            return plan.analysis(data, request)
    return recognised(data, request.target)(data, request)
