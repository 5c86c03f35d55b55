"""Whether the settings themselves, whatever was counted, are blind to part of the state."""

import numpy as np
from scipy.linalg.lapack import dpstrf

from holograms.arrays import ComplexArray, RealArray
from labcs.tomography.auto.problem import Problem, distinct_rows, squared

_SAMPLE = 300  # projectors: if so many are independent, the settings are taken as generic
_LARGEST_EXACT_RANK = 32  # dimension up to which the span of all the projectors is computed
_LARGEST_JOINT_CHECK = 16
_LEAST_POPULATION_CONTRAST = 0.02  # as a share of what Haar-random kets give


def blind_spot(problem: Problem) -> str | None:
    """Why no number of counts at these settings would determine the state, if that is so.

    Compressive tomography relies on settings that look at the state from unrelated directions.
    Settings that share a pattern can all miss the same part of it.
    """
    for arm, bras in (("signal", problem.signal), ("idler", problem.idler)):
        if not _spans_enough(bras, len(problem), share=1.0):
            return f"the {arm} kets are too alike to see all of that photon's coherences"
        if _has_flat_amplitudes(bras):
            return f"the {arm} kets vary too little in amplitude to tell that photon's modes apart"
    if min(problem.dimensions) == 1:
        return None
    if problem.joint_dimension <= _LARGEST_JOINT_CHECK:
        bras = problem.joint_bras(problem.supports.everything)
        if is_complete(problem):
            varied = _spans_enough(bras, len(problem), share=1.0)
        else:
            varied = _spans_enough(bras, len(problem), share=0.9) and _sees_coherences(problem)
    else:
        varied = not _arms_are_tied(problem) and _sees_coherences(problem)
    return None if varied else "the settings leave some of the two photons' correlations unseen"


def is_complete(problem: Problem) -> bool:
    """For settings with no blind spot: whether they fix every matrix element with no model."""
    return len(problem) >= problem.joint_dimension**2


def sees_joint_populations(problem: Problem) -> bool:
    """False where a mixture of some joint modes would count just as white noise does.

    A random few of the mutually unbiased bases' settings are like this: only the rare setting
    with both arms in the mode basis sees how the two photons' l are correlated.
    """
    if is_complete(problem):
        return True
    size = problem.joint_dimension
    signal, idler = (squared(bras).astype(float) for bras in (problem.signal, problem.idler))
    first, second = signal[:, : min(size, _SAMPLE)], idler[:, : min(size, _SAMPLE)]
    if _rank((first.T @ first) * (second.T @ second)) == first.shape[1]:
        return True
    if size > _LARGEST_EXACT_RANK**2:
        return False
    frame = np.zeros((size, size))
    for start in range(0, len(problem), 1000):
        chunk = slice(start, start + 1000)
        intensities = (signal[:, None, chunk] * idler[:, chunk]).reshape(size, -1)
        frame += intensities @ intensities.T
    return _rank(frame) == size


def weakest_direction_error(problem: Problem, variance: RealArray) -> float:
    """The standard error of the matrix along the direction that the settings see least."""
    kets = problem.joint_bras(problem.supports.everything).T.astype(complex)
    rows = _coordinates(kets) * (problem.exposure / np.sqrt(variance))[:, None]
    return 1 / (float(np.linalg.svd(rows, compute_uv=False)[-1]) + 1e-300)


def _coordinates(kets: ComplexArray) -> RealArray:
    """Each ket's projector in an orthonormal basis of the Hermitian matrices."""
    projectors = (kets[:, :, None] * kets[:, None, :].conj()).reshape(len(kets), -1)
    return projectors.real + projectors.imag


def _spans_enough(bras: ComplexArray, settings: int, share: float) -> bool:
    """Whether the projectors are as independent as that many settings could be."""
    size = len(bras)
    if size > 1 and np.abs((bras**2).sum(axis=0)).min() > 0.999 * size:
        return False  # real kets cannot tell a state from its complex conjugate
    possible = min(settings, size**2)
    kets = bras.T.astype(complex)
    sample = kets[: min(possible, _SAMPLE)]
    if _rank(squared(sample @ sample.conj().T)) == len(sample):
        return True
    kets = kets[distinct_rows(kets)[0]]
    if len(kets) <= _LARGEST_EXACT_RANK**2:
        return _rank(squared(kets @ kets.conj().T)) >= share * possible
    if size > _LARGEST_EXACT_RANK:
        return False
    frame = np.zeros((size**2, size**2))
    for chunk in np.array_split(kets, len(kets) // 1000):
        coordinates = _coordinates(chunk)
        frame += coordinates.T @ coordinates
    return _rank(frame) >= share * possible


def _has_flat_amplitudes(bras: ComplexArray) -> bool:
    """As random phase masks have. They see coherences, and nothing of the populations."""
    size, settings = bras.shape
    if settings < 2 * size:
        return False
    intensities = squared(bras).astype(float)
    contrast = np.linalg.eigvalsh(intensities @ intensities.T / settings)[0]
    return bool(contrast < _LEAST_POPULATION_CONTRAST * (1 - np.sqrt(size / settings)) ** 2)


def _rank(gram: RealArray) -> int:
    return int(dpstrf(gram, tol=1e-11 * gram.diagonal().max())[2])


def _arms_are_tied(problem: Problem) -> bool:
    """Whether the idler's ket follows from the signal's, as when both show the same hologram."""
    overlaps = []
    for bras in (problem.signal[:, :100], problem.idler[:, :100]):
        overlaps.append(squared(bras.conj().T @ bras) / len(bras) ** 2)
    return len(problem) > 2 and bool(np.abs(overlaps[0] - overlaps[1]).max() < 1e-3)


def _sees_coherences(problem: Problem) -> bool:
    """Whether nearly every pair of joint modes is superposed in a few settings at least."""
    size = problem.joint_dimension
    modes = np.random.default_rng(0).permutation(size)[:48]
    present = (problem.basis_intensities(modes) > 1e-3).astype(np.float32)
    return bool(np.mean(present @ present.T >= min(4, len(problem) // 2)) > 0.98)
