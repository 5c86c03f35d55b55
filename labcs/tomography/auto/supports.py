"""Sets of joint modes that a part of the state may occupy, and what it costs to name one."""

from dataclasses import dataclass
from functools import lru_cache
from math import lgamma, log

import numpy as np

from holograms.arrays import IntArray
from holograms.bases import Basis
from holograms.modes import Modes

_LARGEST_BAND = 800  # Every band is diagonalised at every step of the search.


@dataclass(frozen=True, eq=False)
class Supports:
    """Joint indices, in ascending order. In a band, a quantity that the basis names is constant."""

    everything: IntArray
    bands: dict[str, IntArray]
    _labels: tuple[IntArray, ...]  # each joint mode's value of each such quantity

    @staticmethod
    @lru_cache(maxsize=1)
    def of(basis: Basis, signal: Modes, idler: Modes) -> "Supports":
        bands: dict[str, IntArray] = {}
        labels = []
        for name, quantity in basis.conserved(signal, idler).items():
            values, label, sizes = np.unique(quantity, return_inverse=True, return_counts=True)
            labels.append(label)
            for number in np.flatnonzero((sizes > 1) & (sizes <= _LARGEST_BAND)):
                bands[f"{name} = {values[number]}"] = np.flatnonzero(label == number)
        return Supports(np.arange(len(signal) * len(idler)), bands, tuple(labels))

    def cost(self, support: IntArray) -> float:
        """2 log of the number of supports like this one: what a search of them gains by chance."""
        size, total = len(support), len(self.everything)
        if size in (0, total):
            return 0.0
        choices = [_log_subsets(total, size)]
        for label in self._labels if self.bands else ():
            members = np.bincount(label[support])
            inside, band = int(members.max()), int(np.count_nonzero(label == members.argmax()))
            choices.append(
                log(len(self.bands))
                + _log_subsets(band, inside)
                + _log_subsets(total - band, size - inside)
            )
        return 2 * min(choices)

    def name(self, support: IntArray) -> str:
        if len(support) == len(self.everything):
            return "all modes"
        for name, band in self.bands.items():
            if (
                1 < len(support) <= len(band)
                and support[0] in band
                and np.isin(support, band).all()
            ):
                return name if len(support) == len(band) else f"{len(support)} modes of {name}"
        return f"{len(support)} of the {len(self.everything)} joint modes"


def _log_subsets(total: int, size: int) -> float:
    return lgamma(total + 1) - lgamma(size + 1) - lgamma(total - size + 1)
