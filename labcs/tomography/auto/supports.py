"""Sets of joint modes that a part of the state may occupy, and what it costs to name one."""

from dataclasses import dataclass
from functools import lru_cache
from math import lgamma, log

import numpy as np

from holograms.arrays import IntArray
from holograms.modes import Modes


@dataclass(frozen=True, eq=False)
class Supports:
    """Joint indices, in ascending order.

    A band has a constant l_signal + l_idler, as down-conversion gives, or a constant
    l_signal - l_idler, which is the same light after one more mirror in an arm.
    """

    everything: IntArray
    bands: dict[str, IntArray]
    _labels: tuple[IntArray, ...]  # each joint mode's sum, and its difference

    @staticmethod
    @lru_cache(maxsize=1)
    def of(signal: Modes, idler: Modes) -> "Supports":
        labels = np.add.outer(signal, idler).ravel(), np.subtract.outer(signal, idler).ravel()
        bands: dict[str, IntArray] = {
            f"l_signal {sign} l_idler = {value}": np.flatnonzero(label == value)
            for sign, label in zip("+-", labels, strict=True)
            for value, size in zip(*np.unique(label, return_counts=True), strict=True)
            if size > 1
        }
        return Supports(np.arange(len(labels[0])), bands, labels)

    def cost(self, support: IntArray) -> float:
        """2 log of the number of supports like this one: what a search of them gains by chance."""
        size, total = len(support), len(self.everything)
        if size in (0, total):
            return 0.0
        choices = [_log_subsets(total, size)]
        for label in self._labels if self.bands else ():
            values, members = np.unique(label[support], return_counts=True)
            inside, band = int(members.max()), int(np.sum(label == values[members.argmax()]))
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
            if len(support) > 1 and np.isin(support, band).all():
                return name if len(support) == len(band) else f"{len(support)} modes of {name}"
        return f"{len(support)} of the {len(self.everything)} joint modes"


def _log_subsets(total: int, size: int) -> float:
    return lgamma(total + 1) - lgamma(size + 1) - lgamma(total - size + 1)
