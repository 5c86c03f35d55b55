"""From measurements to a `Result`, by any of the three methods."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike

from labcs.errors import InputError
from labcs.tomography import auto
from labcs.tomography.fit import Doubt, Fit, Progress
from labcs.tomography.intervals import Uncertainty, estimate_uncertainty
from labcs.tomography.measurements import Measurements
from labcs.tomography.mle import check_size as check_mle_size
from labcs.tomography.mle import fit_mle
from labcs.tomography.paper import PaperOptions, fit_paper
from labcs.tomography.paper import check_size as check_paper_size
from labcs.tomography.result import Result
from labcs.tomography.targets import Target, TargetChoice, checked_target, matched
from labcs.tomography.verdict import RANDOM_KETS

_SIZE_CHECKS = {"auto": auto.check_size, "paper": check_paper_size, "mle": check_mle_size}
METHODS = tuple(_SIZE_CHECKS)

_PROGRESS_STEPS = 1000
_DARK = 1e-3  # of the mean brightness of random settings


def reconstruct(
    signal: Measurements | ArrayLike,
    idler: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    method: str = "auto",
    *,
    seconds: ArrayLike | None = None,
    efficiency: ArrayLike | None = None,
    singles_signal: ArrayLike | None = None,
    singles_idler: ArrayLike | None = None,
    window_s: ArrayLike | None = None,
    modes_signal: ArrayLike | None = None,
    modes_idler: ArrayLike | None = None,
    basis: str | None = None,
    target: TargetChoice = None,
    intervals: bool = False,
    seed: int = 0,
    executor: Executor | None = None,
    rank: int | None = None,
    paper: PaperOptions | None = None,
    progress: Progress | None = None,
    keep_outliers: bool = False,
) -> Result:
    """Estimate the two-photon state from the kets projected on (M x d each) and their counts.

    A `Run` or a `Measurements` may stand in for the arrays and their optional columns.

    method: "auto" lets the data choose the model; "paper" is Tonolini et al.'s thresholding, set
        by `paper`; "mle" is Poisson maximum likelihood, of full rank unless `rank` is given.
    target: what the fidelity is quoted against: "default", "nearest", "best" or a ket.
        None takes the data's own target if they have one. No estimator sees it.
    intervals: add 95 % intervals and standard errors, and the fidelity that rests on no model.
        They always come from the "auto" estimator, from `seed`, on `executor`.
    keep_outliers: fit every setting, where "auto" would leave out those that lie far out.
    progress: called with (steps done, steps in all). It may raise to abandon the work.

    Raises `InputError` for bad input, before any fitting.
    """
    data = _measurements(
        signal,
        idler=idler,
        counts=counts,
        seconds=seconds,
        efficiency=efficiency,
        singles_signal=singles_signal,
        singles_idler=singles_idler,
        window_s=window_s,
        modes_signal=modes_signal,
        modes_idler=modes_idler,
        basis=basis,
    )
    _check_options(method, rank, paper, seed)
    chosen = checked_target(target, data)
    blind = replace(data, target=None)

    fitting = _stage(progress, 0.0, 0.3 if intervals else 1.0)
    fit_auto = partial(auto.fit_auto, blind, seed=seed, keep_outliers=keep_outliers)
    if method == "paper":
        fit = fit_paper(blind, paper or PaperOptions(), seed=seed, progress=fitting)
    elif method == "mle":
        fit = fit_mle(blind, rank=rank, progress=fitting)
    else:
        fit = fit_auto(progress=fitting)
    fit, in_use = _unless_dark(fit, chosen, data), matched(chosen, fit.state)

    uncertainty = None
    if intervals:
        own = fit
        if method != "auto":
            own = _unless_dark(fit_auto(progress=_stage(progress, 0.3, 0.4)), chosen, data)
        assert isinstance(own, auto.AutoFit)
        uncertainty = estimate_uncertainty(
            own, chosen, seed=seed, executor=executor, progress=_stage(progress, 0.4, 1.0)
        )
        if own is not fit:
            fit = _with_borrowed_intervals(fit, own, in_use, uncertainty)
    if progress is not None:
        progress(_PROGRESS_STEPS, _PROGRESS_STEPS)
    return Result(data, method, fit, in_use, uncertainty)


def check_size(method: str, joint_dimension: int, settings: int) -> None:
    """Raise `InputError` if `reconstruct` would refuse data of this size."""
    _SIZE_CHECKS[method](joint_dimension, settings)


def result_from_fit(
    data: Measurements,
    fit: Fit,
    method: str = "auto",
    target: TargetChoice = None,
    uncertainty: Uncertainty | None = None,
) -> Result:
    """Wrap a fit that was made elsewhere, such as a live one. Nothing is refitted."""
    return Result(data, method, fit, matched(checked_target(target, data), fit.state), uncertainty)


def _measurements(signal: Measurements | ArrayLike, **columns: Any) -> Measurements:
    signal = getattr(signal, "measurements", signal)  # of a run
    if isinstance(signal, Measurements):
        for name, values in columns.items():
            if values is not None:
                raise InputError(f"{name} cannot be given with a Measurements, which has its own")
        data = signal
    elif columns["idler"] is None or columns["counts"] is None:
        raise InputError("give signal, idler and counts, or one Measurements")
    else:
        data = Measurements.from_arrays(signal, **columns)
    if not len(data):
        raise InputError("there are no measurements to reconstruct from")
    if not data.counts.any():
        raise InputError("every count is zero, so there is no state to fit")
    return data


def _check_options(method: str, rank: int | None, paper: PaperOptions | None, seed: int) -> None:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if rank is not None and method != "mle":
        raise InputError(f"rank belongs to method mle, not to {method}")
    if paper is not None and method != "paper":
        raise InputError(f"the paper's options belong to method paper, not to {method}")
    if not isinstance(paper, PaperOptions | None):
        raise InputError(f"paper must be a PaperOptions, not {type(paper).__name__}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")


def _stage(progress: Progress | None, start: float, end: float) -> Progress | None:
    """Map one stage's progress onto its share of a single bar."""
    if progress is None:
        return None

    def report(done: int, total: int) -> None:
        fraction = start + (end - start) * min(1.0, done / max(total, 1))
        progress(round(fraction * _PROGRESS_STEPS), _PROGRESS_STEPS)

    return report


def _unless_dark(fit: Fit, target: Target, data: Measurements) -> Fit:
    """Fewer settings than D are all dark for some ket. If it is the target, that is by design."""
    if fit.doubt or target.ket is None:
        return fit
    brightest = target.as_state(data.dimensions).probabilities(data.signal, data.idler).max()
    if brightest * data.joint_dimension > _DARK:
        return fit
    return replace(fit, doubt=Doubt("every setting is dark for the target", RANDOM_KETS))


def _with_borrowed_intervals(
    fit: Fit, auto_fit: Fit, target: Target, uncertainty: Uncertainty
) -> Fit:
    """Say where the default estimator, whose intervals another method shows, disagrees with it."""
    notes, doubt = list(fit.notes), fit.doubt
    if auto_fit.doubt and not doubt:
        reason = (
            f"the default estimator, which gives the intervals, finds that {auto_fit.doubt.reason}"
        )
        doubt = Doubt(reason, auto_fit.doubt.remedy)
    figure = uncertainty.figures.get("fidelity")
    if figure and figure.interval:
        (low, high), fidelity = figure.interval, target(fit.state)
        if not low <= fidelity <= high:
            notes.append(
                f"This method's fidelity, {fidelity:.3f}, lies outside the default estimator's "
                f"95 % interval on the same data, {low:.3f} to {high:.3f}."
            )
    return replace(fit, doubt=doubt, notes=tuple(notes))
