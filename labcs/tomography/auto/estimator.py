"""The whole point estimate: search, outliers, the full-rank check and the verdict."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np
from numpy.typing import NDArray

from labcs.errors import InputError
from labcs.tomography.auto.criterion import Candidate
from labcs.tomography.auto.likelihood import maximise
from labcs.tomography.auto.model import Block, Model
from labcs.tomography.auto.problem import OFFSET, Problem
from labcs.tomography.auto.restarts import search
from labcs.tomography.auto.search import fitted
from labcs.tomography.auto.supports import Supports
from labcs.tomography.design import Design
from labcs.tomography.fit import Fit, Progress
from labcs.tomography.measurements import Measurements
from labcs.tomography.mle import QUICK_JOINT_DIMENSION, SMALL_JOINT_DIMENSION, most_likely
from labcs.tomography.scatter import FEWEST_SPARE, least_dispersion, outlying
from labcs.tomography.tally import Tally
from labcs.tomography.threads import one_blas_thread
from labcs.tomography.verdict import judged

MAX_AMPLITUDES = 300_000_000  # settings x joint dimension

_MOST_PASSES = 4  # of the search for outliers; two settle it unless a setting lies on the limit
_ROWS_NAMED = 20  # in a warning, which has to fit on a page


@dataclass(frozen=True, eq=False, kw_only=True)
class AutoFit(Fit):
    """A fit that keeps what the error bars need to repeat it on other counts."""

    tally: Tally  # without the outliers
    design: Design
    structure: Model
    supports: Supports

    def refitted(self, tally: Tally) -> Fit:
        """The same model, with its numbers fitted to these counts."""
        problem = Problem.of(tally, self.supports)
        return _as_fit(Candidate.of(problem, maximise(problem, self.structure)))

    def searched(self, tally: Tally, rng: np.random.Generator) -> Fit:
        """A model that is chosen afresh, from fewer counts than this one was."""
        # Slow starts that did not find the state, or any ket, from all the counts will not now.
        effort = None if self.sufficient else int(bool(self.structure.blocks))
        return _as_fit(search(Problem.of(tally, self.supports), rng, effort))


def fit_auto(
    data: Measurements,
    *,
    seed: int = 0,
    keep_outliers: bool = False,
    progress: Progress | None = None,
) -> AutoFit:
    """The state under the model that the data choose. The target is never looked at."""
    check_size(data.joint_dimension, len(data))
    rng, heartbeat = np.random.default_rng(seed), progress and _heartbeat(progress)
    tally, supports = Tally.of(data), Supports.of(data.basis, data.modes_signal, data.modes_idler)
    with one_blas_thread():
        design = Design.of(tally)
        # Where the settings are blind, one that stands out may be the only one that sees.
        keep_outliers = keep_outliers or design.blind_spot is not None
        # One impossible count would pass for a product state that outweighs all the rest.
        far = _impossible(tally) & (not keep_outliers)
        tried: list[NDArray[np.bool_]] = []
        # Every setting is judged afresh in each pass, so one that a poor model rejected returns.
        while (
            not any(np.array_equal(far, earlier) for earlier in tried) and len(tried) < _MOST_PASSES
        ):
            tried.append(far)
            problem = Problem.of(tally.without(far), supports, heartbeat)
            best = _polished(search(problem, rng))
            if design.is_complete:
                best = _against_full_rank(best, tally.without(far))
            if not keep_outliers:
                far = outliers_of(tally, _as_fit(best), best.model, supports)
        return conclude(best, tally, tried[-1], design)


def check_size(size: int, settings: int) -> None:
    if settings * size > MAX_AMPLITUDES:
        raise InputError(
            f"the auto method takes at most {MAX_AMPLITUDES // size} settings "
            f"at a joint dimension of {size}, not {settings}"
        )


def outliers_of(tally: Tally, fit: Fit, structure: Model, supports: Supports) -> NDArray[np.bool_]:
    """The settings to leave out, where the rest can do without them.

    Outliers bend a fit and so hide behind its scatter. They are therefore judged against the same
    model, refitted without every setting that is even suspect.
    """
    spare = len(tally) - fit.parameters
    step = least_dispersion(tally.counts, tally.step)
    for _ in range(2):
        suspect = outlying(tally.counts, fit.expected_counts(tally), step, spare, tails=1)
        if not suspect.any():
            return suspect
        fit = _as_fit(fitted(Problem.of(tally.without(suspect), supports), structure, rounds=1))
    return _if_spare(outlying(tally.counts, fit.expected_counts(tally), step, spare), tally, spare)


def conclude(best: Candidate, tally: Tally, far: NDArray[np.bool_], design: Design) -> AutoFit:
    kept, rows = tally.without(far), np.flatnonzero(far[tally.setting_of_row]).tolist()
    fit = _as_fit(best)
    details = {"distinct_settings": len(tally), "settings_left_out": int(far.sum())}
    fit = replace(fit, details=details | {"rows_left_out": rows})
    if rows:
        design = Design.of(kept)
        named = ", ".join(str(row + 1) for row in rows[:_ROWS_NAMED])
        more = f" and {len(rows) - _ROWS_NAMED} more" if len(rows) > _ROWS_NAMED else ""
        note = (
            f"The fit leaves out {far.sum()} of {len(tally)} settings as outliers. Counting the "
            f"measurements from 1, their rows are: {named}{more}."
        )
        fit = replace(fit, notes=(note,))
    return AutoFit(
        **vars(judged(fit, kept, design)),
        tally=kept,
        design=design,
        structure=best.model,
        supports=best.problem.supports,
    )


def _as_fit(best: Candidate) -> Fit:
    problem, model = best.problem, best.model
    return Fit(
        state=model.state(problem.dimensions),
        rate_hz=model.trace * problem.rate_unit_hz,
        model=model.describe(problem.supports),
        parameters=best.parameters,
    )


def _impossible(tally: Tally) -> NDArray[np.bool_]:
    """No probability exceeds 1, which is D times the mean of random settings."""
    rates = tally.counts / tally.exposure
    usual = np.sort(rates)[: -1 - len(rates) // 100].sum() / len(rates)  # less the brightest 1 %
    far = tally.counts > 2 * tally.joint_dimension * (usual * tally.exposure + tally.step)
    return _if_spare(far, tally, len(tally))


def _if_spare(far: NDArray[np.bool_], tally: Tally, spare: float) -> NDArray[np.bool_]:
    if not far.any() or spare - far.sum() < 2 * FEWEST_SPARE or not tally.counts[~far].any():
        return np.zeros(len(tally), bool)
    return far & (Design.of(tally.without(far)).blind_spot is None)


def _polished(best: Candidate) -> Candidate:
    """Fitted closely, and without white noise unless that stands two standard errors above 0."""
    # A tenth of the search's tolerance, so that the last digits quoted do not depend on its path.
    problem, close = best.problem, partial(maximise, best.problem, tolerance=0.005)
    best = Candidate.of(problem, close(best.model))
    # The first test only saves a fit where the white noise is plainly there.
    if best.model.blocks and 0 < best.model.white < 3 * np.sqrt(best.dispersion / len(problem)):
        bare = Candidate.of(problem, close(replace(best.model, white=0.0), white=False))
        if bare.deviance - best.deviance < 4 * best.dispersion:
            return bare
    return best


def _against_full_rank(chosen: Candidate, tally: Tally) -> Candidate:
    """Complete data need no model, so the chosen one has to earn its place."""
    problem, size = chosen.problem, tally.joint_dimension
    is_settled = chosen.fits_to_shot_noise and chosen.freedom >= 2 * FEWEST_SPARE
    if not 1 < size <= QUICK_JOINT_DIMENSION or is_settled:
        return chosen
    beat = problem.heartbeat
    fit = most_likely(tally, size, beat and (lambda done, total: beat()))
    kets = fit.state.factor.T * np.sqrt(fit.rate_hz / problem.rate_unit_hz)
    if not kets.size:
        return chosen
    block = Block(problem.supports.everything, kets).diagonalised()
    block = Block(block.support, block.kets[block.weights > OFFSET * block.weights.mean()])
    full = Candidate.of(problem, Model((block,), white=0.0))
    noise = full.dispersion if full.freedom >= FEWEST_SPARE else problem.shot_noise
    gain = (chosen.deviance - full.deviance) / noise
    wins_by_akaike = gain > 2 * max(full.parameters - chosen.parameters, 1)
    # Where counting does not explain the scatter, only a far simpler model is worth its bias.
    saves_little = size <= SMALL_JOINT_DIMENSION or 2 * chosen.parameters > full.parameters
    return full if wins_by_akaike or (saves_little and not chosen.fits_to_shot_noise) else chosen


def _heartbeat(progress: Progress) -> Callable[[], None]:
    """The length of the search is not known beforehand, so the bar slows as it fills."""
    beats = count()

    def beat() -> None:
        done = next(beats)
        progress(done, done + 30)  # half full after a typical search

    return beat
