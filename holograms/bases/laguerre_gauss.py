"""Laguerre-Gauss modes l:p, whose radial polynomial L_p^|l| is positive at the centre."""

from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holograms.arrays import IntArray, RealArray
from holograms.bases.base import differences
from holograms.bases.gaussian import MAX_MIXED_ORDER, GaussianBasis, Ladder
from holograms.errors import InputError
from holograms.geometry import Discs, radius_in_waists
from holograms.modes import Mode, Modes, index_columns, indices, mode_text, modes_for_dimension


class LaguerreGauss(GaussianBasis):
    def symbol(self, modes: Modes) -> str:
        # A plain l would pass for a 1 or a ket's bar.
        return "\N{SCRIPT SMALL L}" + ":p" * isinstance(modes[0], tuple)

    def label(self, mode: Mode) -> str:
        return "+" * (indices(mode)[0] > 0) + mode_text(mode).replace("-", "\N{MINUS SIGN}")

    def first_modes(self, dimension: int) -> Modes:
        return modes_for_dimension(dimension)

    def check(self, modes: Modes) -> None:
        for ell, p in map(indices, modes):
            if p < 0 or (p and abs(ell) + 2 * p > MAX_MIXED_ORDER):
                raise InputError(
                    f"the mode l:p = {ell}:{p} needs p >= 0, and |l| + 2 p <= {MAX_MIXED_ORDER}"
                )

    def partner(self, mode: Mode) -> Mode:
        return (-mode[0], mode[1]) if isinstance(mode, tuple) else -mode

    def windings(self, modes: Modes) -> IntArray:
        return index_columns(modes)[0]

    def conserved(self, signal: Modes, idler: Modes) -> dict[str, NDArray[Any]]:
        """The total l, as in down-conversion, or the difference, with one more mirror in an arm.

        The radial index is kept too if the modes' waist is the crystal's own.
        """
        (l_signal, p_signal), (l_idler, p_idler) = index_columns(signal), index_columns(idler)
        conserved = {
            "l_signal + l_idler": np.add.outer(l_signal, l_idler).ravel(),
            "l_signal - l_idler": np.subtract.outer(l_signal, l_idler).ravel(),
        }
        if p_signal.any() or p_idler.any():
            both = differences((l_signal, -l_idler), (p_signal, p_idler))
            conserved["l_signal + l_idler, p_signal - p_idler"] = both
        return conserved

    def areas(self, modes: Modes) -> RealArray:
        ell, p = index_columns(modes)
        is_next = (ell[:, None] == ell) & (p[:, None] == p + 1)
        raising = is_next * -np.sqrt((p + 1) * (p + 1 + np.abs(ell)))
        return np.diag(np.abs(ell) + 2.0 * p) + raising + raising.T

    def radius_in_waists(self, modes: Modes, power_outside: float, discs: Discs = ()) -> float:
        return max(radius_in_waists(ell, power_outside, p) for ell, p in map(indices, modes))

    def coarseness_allowed(self, modes: Modes) -> float:
        """Modes with p = 0 could always be shown on a coarse grating, so they get a warning."""
        return 1.0 if isinstance(modes[0], tuple) else 3.0

    def ladders(self, mode: Mode) -> tuple[Ladder, Ladder]:
        ell, p = indices(mode)
        turn, half = 1j if ell >= 0 else -1j, sqrt(0.5)
        # The second one's sign gives the (-1)^p that makes the centre positive.
        return Ladder(half, half * turn, abs(ell) + p), Ladder(-half, half * turn, p)


LAGUERRE_GAUSS = LaguerreGauss("lg", "Laguerre-Gauss", "|-l, l>", "Spiral spectrum")
