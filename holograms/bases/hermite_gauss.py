"""Hermite-Gauss modes m:n, with m nodes along the beam's x and n along its y."""

from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holograms.arrays import RealArray
from holograms.bases.base import differences
from holograms.bases.gaussian import MAX_MIXED_ORDER, GaussianBasis, Ladder
from holograms.errors import InputError
from holograms.geometry import Discs, radius_in_waists
from holograms.modes import (
    Mode,
    Modes,
    ascending,
    checked_modes,
    index_columns,
    indices,
    mode_text,
    modes_for_dimension,
)


class HermiteGauss(GaussianBasis):
    def symbol(self, modes: Modes) -> str:
        return "m:n"

    def label(self, mode: Mode) -> str:
        return mode_text(indices(mode))

    def first_modes(self, dimension: int) -> Modes:
        """Those of the lowest order m + n. The last order is filled from its lowest m."""
        orders = range(isqrt(2 * len(modes_for_dimension(dimension))) + 1)
        by_order = [(m, order - m) for order in orders for m in range(order + 1)]
        return ascending(checked_modes(by_order[:dimension]))

    def check(self, modes: Modes) -> None:
        for m, n in map(indices, modes):
            if min(m, n) < 0 or m + n > MAX_MIXED_ORDER:
                raise InputError(
                    f"the Hermite-Gauss mode m:n = {m}:{n} needs m and n of 0 or more, and "
                    f"m + n <= {MAX_MIXED_ORDER}"
                )

    def conserved(self, signal: Modes, idler: Modes) -> dict[str, NDArray[Any]]:
        """Both numbers; their sum, if an image is turned; their parities, at any waist."""
        (m, n), (other_m, other_n) = index_columns(signal), index_columns(idler)
        parities = np.bitwise_xor.outer(m % 2 + 2 * (n % 2), other_m % 2 + 2 * (other_n % 2))
        return {
            "m_signal - m_idler, n_signal - n_idler": differences((m, other_m), (n, other_n)),
            "order_signal - order_idler": np.subtract.outer(m + n, other_m + other_n).ravel(),
            "the parity": np.array(["even, even", "odd, even", "even, odd", "odd, odd"])[
                parities.ravel()
            ],
        }

    def areas(self, modes: Modes) -> RealArray:
        m, n = index_columns(modes)
        raising = sum(
            ((one[:, None] == one + 2) & (other[:, None] == other)) * np.sqrt((one + 1) * (one + 2))
            for one, other in ((m, n), (n, m))
        )
        return np.diag(1.0 * (m + n)) + (raising + np.transpose(raising)) / 2

    def radius_in_waists(self, modes: Modes, power_outside: float, discs: Discs = ()) -> float:
        """That of the widest Laguerre-Gauss mode of the same order, which holds at any turn."""
        p, ell = divmod(max(sum(indices(mode)) for mode in modes), 2)
        return radius_in_waists(ell, power_outside, p)

    def ladders(self, mode: Mode) -> tuple[Ladder, Ladder]:
        m, n = indices(mode)
        return Ladder(1, 0, m), Ladder(0, 1, n)


HERMITE_GAUSS = HermiteGauss("hg", "Hermite-Gauss")
