"""The pure states that a fidelity is quoted against."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from holograms.arrays import ComplexArray, IntArray
from holograms.bases import LAGUERRE_GAUSS
from holograms.modes import ascending_places
from labcs.errors import InputError
from labcs.tomography.measurements import Measurements, checked_joint_ket
from labcs.tomography.merit import fidelity_to_ket, schmidt_weights
from labcs.tomography.state import State

TARGET_NAMES = ("default", "nearest", "best")

_PRODUCT = ", which is a product state"
_STARTS = 8  # of a search for the nearest ket, which may stop on a local maximum
_MOST_STEPS = 500
_SETTLED = 1e-12
_FAR_BETTER = 0.2  # in fidelity: more than a determined state's own error could gain


@dataclass(frozen=True, eq=False)
class Target:
    """A joint ket and the name that every output gives it. Build one with `from_ket`."""

    name: str
    ket: ComplexArray | None  # None where no target exists; the name then says why
    # What `matched` may change to suit a state: each term's phase, or either arm's whole basis.
    follows: Literal["phases", "rotations"] | None = None

    @classmethod
    def from_ket(cls, ket: ArrayLike, name: str = "the given ket") -> "Target":
        """From a vector of amplitudes or a d_signal x d_idler table; normalised when used."""
        try:
            return cls(name, np.array(ket, dtype=complex))
        except (TypeError, ValueError):
            raise InputError("target must be an array of numbers") from None

    def __call__(self, state: State) -> float:
        """The fidelity of a state to this ket, which must exist."""
        assert self.ket is not None
        return fidelity_to_ket(state, self.ket)

    def as_state(self, dimensions: tuple[int, int]) -> State:
        assert self.ket is not None
        return State(self.ket[:, np.newaxis], 0.0, dimensions)

    def tuned_numbers(self, dimensions: tuple[int, int]) -> int:
        """How many real numbers `matched` chooses."""
        small, large = sorted(dimensions)
        return {None: 0, "phases": small - 1, "rotations": small * (2 * large - small) - 1}[
            self.follows
        ]

    def is_product(self, dimensions: tuple[int, int]) -> bool:
        """Of two photons: with one mode in an arm, every ket is a product."""
        if self.ket is None or min(dimensions) == 1:
            return False
        return bool(schmidt_weights(self.ket, dimensions)[1] < _SETTLED)


TargetChoice = Target | str | ArrayLike | None


def checked_target(choice: TargetChoice, data: Measurements) -> Target:
    """The target that a user's choice names. Pass it through `matched` once a state is known."""
    target = _named_target(choice, data)
    if target.follows or not target.is_product(data.dimensions) or target.name.endswith(_PRODUCT):
        return target
    return replace(target, name=target.name + _PRODUCT)


def _named_target(choice: TargetChoice, data: Measurements) -> Target:
    if choice is None:
        if data.target is None:
            return _default_target(data)
        return Target("the target stored with the data", data.target)
    if isinstance(choice, str):
        if choice == "default":
            return _default_target(data)
        if choice == "nearest":
            name = "nearest maximally entangled state after local phases"
            return Target(name, _default_target(data).ket, "phases")
        if choice == "best":
            return Target(
                "nearest maximally entangled state after local rotations", None, "rotations"
            )
        raise InputError(f"target must be 'default', 'nearest', 'best' or a ket, not {choice!r}")
    target = choice if isinstance(choice, Target) else Target.from_ket(choice)
    if target.ket is None:
        return target
    ket = checked_joint_ket("target", target.ket, data.dimensions)
    return Target(target.name, ket, target.follows)


def paired_target(choice: TargetChoice, data: Measurements) -> Target:
    """The target that matched settings are made for, which has a term for every mode.

    Where the modes hold too few pairs, the signal's l ascends as the idler's descends.
    """
    size, other = data.dimensions
    if size != other or size < 2:
        raise InputError(
            "matched settings need the same number of modes in both arms, and at least 2, "
            f"not {size} and {other}"
        )
    target = _named_target(choice, data)
    if target.follows:
        raise InputError("matched settings need a fixed target: the default one, or a ket")
    is_default = choice == "default" if isinstance(choice, str) else choice is data.target is None
    if is_default and len(conserving_indices(data)) < size:
        table = np.zeros((size, size), complex)
        rows, columns = map(ascending_places, (data.modes_signal, data.modes_idler))
        term = "|k-th signal mode, k-th idler mode>"
        if data.basis == LAGUERRE_GAUSS:
            columns, term = columns[::-1], "|k-th lowest signal l, k-th highest idler l>"
        table[rows, columns] = size**-0.5
        return Target(f"sum of {term} / sqrt({size})", table.ravel())
    assert target.ket is not None
    if schmidt_weights(target.ket, data.dimensions)[size - 1] < _SETTLED:
        raise InputError(f"matched settings need a target that entangles all {size} modes")
    return target


def matched(target: Target, state: State) -> Target:
    """A fixed target, with whatever follows the state set to suit this one.

    With free phases the pairs stay |-l, l>, unless another one-to-one pairing holds most of the
    state, as it does when the pump carries OAM, or for HH + VV.
    """
    if target.follows is None:
        return target
    if min(state.dimensions) == 1:
        return Target("none: an arm with one mode cannot be entangled", None)
    if target.follows == "rotations":
        return Target(target.name, _best_rotation(state))
    populations = state.populations()
    fullest = np.ravel_multi_index(linear_sum_assignment(-populations), state.dimensions)
    pairs = np.flatnonzero(np.zeros(0) if target.ket is None else target.ket)
    if len(pairs) > 1 and not populations.flat[pairs].sum() < 0.5 < populations.flat[fullest].sum():
        return Target(target.name, _best_phases(state, pairs))
    name = f"{target.name}, on the most populated pairs of modes"
    return Target(name, _best_phases(state, fullest))


def target_cautions(target: Target, state: State) -> Iterator[str]:
    """Sentences for where the fidelity to a matched target could be misread."""
    if target.ket is None or min(state.dimensions) == 1:
        return
    if target.is_product(state.dimensions):
        yield "The target is a product state, so a high fidelity to it shows no entanglement."
    if fidelity_to_ket(state, _best_rotation(state)) > target(state) + _FAR_BETTER:
        yield (
            "Another maximally entangled ket fits far better than this target. Choose the target "
            '"best" for the fidelity to that one.'
        )


def conserving_indices(data: Measurements) -> IntArray:
    """The joint indices of the basis's pairs, such as |-l, l>, by ascending mode of the signal."""
    pairs = data.basis.pairs(data.modes_signal, data.modes_idler)
    return np.array([signal * data.dimensions[1] + idler for signal, idler in pairs], dtype=int)


def _default_target(data: Measurements) -> Target:
    pairs, term = conserving_indices(data), data.basis.pair_name
    if not len(pairs):
        return Target(f"none: the modes hold no pair {term}, so there is no default target", None)
    ket = np.zeros(data.joint_dimension, dtype=complex)
    ket[pairs] = 1 / np.sqrt(len(pairs))
    return Target(f"default: sum of {term} / sqrt({len(pairs)})", ket)


def _best_phases(state: State, pairs: IntArray) -> ComplexArray:
    """The flat superposition of these pairs that overlaps the state most."""

    def flattened(kets: ComplexArray) -> ComplexArray:
        return np.exp(1j * np.angle(kets)) / np.sqrt(len(pairs))

    best = _climbed(state.factor[pairs], flattened)
    ket = np.zeros(len(state.factor), dtype=complex)
    ket[pairs] = best * np.exp(-1j * np.angle(best[0]))
    return ket


def _best_rotation(state: State) -> ComplexArray:
    """The maximally entangled ket that overlaps the state most."""

    def flattened(kets: ComplexArray) -> ComplexArray:
        tables = kets.T.reshape(-1, *state.dimensions)
        left, _, right = np.linalg.svd(tables, full_matrices=False)
        return (left @ right).reshape(len(tables), -1).T / np.sqrt(min(state.dimensions))

    return _climbed(state.factor, flattened)


def _climbed(
    factor: ComplexArray, flattened: Callable[[ComplexArray], ComplexArray]
) -> ComplexArray:
    """The allowed ket nearest to rho x ket never has a lower overlap, so repeating that climbs.

    It starts from equal amplitudes and from each of rho's leading eigenvectors.
    """
    leading = np.linalg.svd(factor, full_matrices=False).U[:, :_STARTS]
    kets = flattened(np.column_stack([np.ones(len(factor), complex), leading]))
    best = -1.0
    for _ in range(_MOST_STEPS):
        amplitudes = factor.conj().T @ kets
        overlaps = np.sum(np.abs(amplitudes) ** 2, axis=0)
        if overlaps.max() - best < _SETTLED:
            break
        best, kets = overlaps.max(), flattened(factor @ amplitudes)
    return kets[:, np.argmax(overlaps)]
