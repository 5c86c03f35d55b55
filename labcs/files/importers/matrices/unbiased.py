"""The kets for counts in unbiased bases, where a file gives only their numbers."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from holograms.arrays import IntArray, RealArray
from holograms.modes import MAX_DIMENSION, ascending, plainest
from holograms.unbiased import unbiased_basis, unbiased_basis_count
from labcs.errors import InputError
from labcs.files.importers.limits import check_count, check_shape
from labcs.files.importers.tables.grid import Table
from labcs.files.importers.tables.headings import ARMS, Columns, indices_of
from labcs.files.importers.tables.labels import arm_labels

_ASSUMED = (
    "The file gives no kets. Its bases were taken as unbiased, the first as the modes, and the "
    "k-th ket of each arm as a pair of the target. A density matrix would need the real kets."
)


def unbiased_kets(
    table: Table, columns: Columns, counts: RealArray
) -> tuple[dict[str, Any], list[str]]:
    """The fidelity from all the bases is the same for every such set, so one stands for all."""
    names = table.column(indices_of(columns, "mub")[0])
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    basis = np.array([numbers[name] for name in names])
    labels = [arm_labels(table, indices_of(columns, arm)[0]) for arm in ARMS]
    if any(isinstance(each[0], str) for each in labels):
        raise InputError("polarisation labels give their own kets, so leave out --layout")
    (signal, modes_signal), (idler, modes_idler) = (_ranks(each, basis) for each in labels)
    size = len(modes_signal)
    check_count("modes in a matrix", size, MAX_DIMENSION)
    check_shape("signal", (len(basis), size))
    if size < 2 or any(
        {*rank[basis == n]} != {*range(size)} for rank in (signal, idler) for n in numbers.values()
    ):
        raise InputError("unbiased bases need the same number of kets in every basis and both arms")
    if not 2 <= len(numbers) <= (most := unbiased_basis_count(size)):
        raise InputError(f"d = {size} takes 2 to {most} unbiased bases, not {len(numbers)}")
    sums = np.zeros((len(numbers), size, size))
    np.add.at(sums, (basis, signal, idler), np.nan_to_num(counts, posinf=0, neginf=0))
    is_reversed = np.array([_is_reversed(each, n + 1) for n, each in enumerate(sums)])
    kets = np.array([unbiased_basis(size, number) for number in numbers.values()])
    order = slice(None, None, -1 if is_reversed[0] else 1)
    fields = {
        "signal": kets[basis, signal],
        "idler": kets[basis, np.where(is_reversed[basis], size - 1 - idler, idler)].conj()[
            :, order
        ],
        "modes_signal": modes_signal,
        "modes_idler": modes_idler,
        "target": np.eye(size)[order],
    }
    remarks = [_ASSUMED]
    if is_reversed.any():
        which = ", ".join(map(str, np.flatnonzero(is_reversed) + 1))
        remarks.append(f"In basis {which} the pairs are on the other diagonal, and were taken so.")
    return fields, remarks


def _ranks(labels: list[Any], basis: IntArray) -> tuple[IntArray, Any]:
    """Each label's place among those of its basis. Also the first basis's, which are the modes."""
    labels = list(plainest(labels))
    own: dict[int, set[Any]] = {}
    for number, label in zip(basis, labels, strict=True):
        own.setdefault(number, set()).add(label)
    places = {(n, each): at for n in own for at, each in enumerate(ascending(own[n]))}
    return np.array([places[key] for key in zip(basis, labels, strict=True)]), ascending(own[0])


def _is_reversed(counts: RealArray, number: int) -> bool:
    """Another order than the diagonal is accepted only where it is far beyond the noise."""
    straight, other = np.trace(counts), np.trace(counts[::-1])
    best = counts[linear_sum_assignment(counts, maximize=True)].sum()
    noise = 3 * np.sqrt(abs(best) * np.log(len(counts))) * (not np.any(counts % 1))
    if best <= 2 * straight + noise:
        return False
    if other < 0.9 * best:
        raise InputError(
            f"in basis {number} the counts peak on neither diagonal; put each pair of the target "
            "on the diagonal, or write the file with its kets"
        )
    return True
