"""The pure states that a fidelity is quoted against."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from holograms.arrays import ComplexArray, IntArray
from holograms.modes import conserving_pairs
from labcs.errors import InputError
from labcs.tomography.measurements import Measurements, checked_joint_ket
from labcs.tomography.merit import fidelity_to_ket
from labcs.tomography.state import State

_PHASE_STARTS = 8
_PHASE_STEPS = 500


@dataclass(frozen=True, eq=False)
class Target:
    """A joint ket and the name that every output gives it. Build one with `from_ket`."""

    name: str
    ket: ComplexArray | None  # None where no target exists; the name then says why
    free_phases: bool = False  # whether the phase of each term follows the state

    @classmethod
    def from_ket(cls, ket: ArrayLike, name: str = "the given ket") -> "Target":
        """From a vector of amplitudes or a d_signal x d_idler table; normalised when used."""
        try:
            return cls(name, np.array(ket, dtype=complex))
        except (TypeError, ValueError):
            raise InputError("target must be an array of numbers") from None

    def __call__(self, state: State) -> float:
        """The fidelity of a state to this target, which must exist."""
        assert self.ket is not None
        if self.free_phases:
            return fidelity_to_ket(state, _best_phases(state, np.flatnonzero(self.ket)))
        return fidelity_to_ket(state, self.ket)


TargetChoice = Target | str | ArrayLike | None


def checked_target(choice: TargetChoice, data: Measurements) -> Target:
    """The target that a user's choice names. Pass it through `matched` once a state is known."""
    if choice is None:
        if data.target is None:
            return _default_target(data)
        return Target("the target stored with the data", data.target)
    if isinstance(choice, str):
        if choice == "default":
            return _default_target(data)
        if choice == "nearest":
            name = "nearest maximally entangled state after local phases"
            return Target(name, _default_target(data).ket, free_phases=True)
        raise InputError(f"target must be 'default', 'nearest' or a ket, not {choice!r}")
    target = choice if isinstance(choice, Target) else Target.from_ket(choice)
    if target.ket is None:
        return target
    ket = checked_joint_ket("target", target.ket, data.dimensions)
    return Target(target.name, ket, target.free_phases)


def matched(target: Target, state: State) -> Target:
    """The target with its free phases, if it has any, set to suit the state.

    The pairs stay |-l, l> unless another one-to-one pairing holds most of the state, as it does
    when the pump carries OAM, or for HH + VV.
    """
    if not target.free_phases:
        return target
    if min(state.dimensions) == 1:
        return Target("none: an arm with one mode cannot be entangled", None)
    populations = state.populations()
    fullest = np.ravel_multi_index(linear_sum_assignment(-populations), state.dimensions)
    if target.ket is not None:
        pairs = np.flatnonzero(target.ket)
        if not populations.flat[pairs].sum() < 0.5 < populations.flat[fullest].sum():
            return Target(target.name, _best_phases(state, pairs), free_phases=True)
    name = f"{target.name}, on the most populated pairs of modes"
    return Target(name, _best_phases(state, fullest), free_phases=True)


def conserving_indices(data: Measurements) -> IntArray:
    """The joint indices of the pairs |-l, l>, by ascending l of the signal."""
    pairs = conserving_pairs(data.modes_signal, data.modes_idler)
    pairs.sort(key=lambda pair: data.modes_signal[pair[0]])
    return np.array([signal * data.dimensions[1] + idler for signal, idler in pairs], dtype=int)


def _default_target(data: Measurements) -> Target:
    pairs = conserving_indices(data)
    if not len(pairs):
        return Target("none: the modes hold no pair |-l, l>, so there is no default target", None)
    ket = np.zeros(data.joint_dimension, dtype=complex)
    ket[pairs] = 1 / np.sqrt(len(pairs))
    return Target(f"default: sum of |-l, l> / sqrt({len(pairs)})", ket)


def _best_phases(state: State, pairs: IntArray) -> ComplexArray:
    """The flat superposition of these pairs that overlaps the state most.

    Taking the phases of rho x ket never lowers the overlap. It may stop on a local maximum, so it
    starts from equal phases and from each of the leading eigenvectors.
    """
    block = state.block(pairs)
    leading = np.linalg.eigh(block).eigenvectors[:, -_PHASE_STARTS:]
    phases = np.exp(1j * np.angle(np.column_stack([np.ones(len(pairs)), leading])))
    overlaps = np.zeros(phases.shape[1])
    for _ in range(_PHASE_STEPS):
        phases = np.exp(1j * np.angle(block @ phases))
        previous, overlaps = overlaps, np.sum(phases.conj() * (block @ phases), axis=0).real
        if np.max(overlaps - previous) < 1e-12:
            break
    best = phases[:, np.argmax(overlaps)]
    ket = np.zeros(len(state.factor), dtype=complex)
    ket[pairs] = best / best[0] / np.sqrt(len(pairs))
    return ket
