"""H and V, for data from other benches. They are the modes -1 and +1, and pair as those do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from holograms.arrays import RealArray
from holograms.bases.base import Basis
from holograms.errors import InputError
from holograms.modes import Mode, Modes, modes_for_dimension


class Polarisation(Basis):
    def symbol(self, modes: Modes) -> str:
        return "polarisation"

    def label(self, mode: Mode) -> str:
        return "H" if mode == -1 else "V" if mode == 1 else "none"

    def first_modes(self, dimension: int) -> Modes:
        self.check(modes := modes_for_dimension(dimension))
        return modes

    def check(self, modes: Modes) -> None:
        if modes not in ((-1, 1), (0,)):
            raise InputError("a polarisation has two amplitudes, H and V")

    def partner(self, mode: Mode) -> Mode:
        return {-1: 1, 1: -1}.get(mode, mode)  # type: ignore[arg-type]

    def conserved(self, signal: Modes, idler: Modes) -> dict[str, NDArray[Any]]:
        # The same sets as for l, so that a fit does not depend on what the modes are called.
        vertical = np.equal(signal, 1).astype(int), np.equal(idler, 1).astype(int)
        return {
            "V_signal + V_idler": np.add.outer(*vertical).ravel(),
            "V_signal - V_idler": np.subtract.outer(*vertical).ravel(),
        }

    def areas(self, modes: Modes) -> RealArray:
        return np.zeros((len(modes), len(modes)))


POLARISATION = Polarisation("polarisation", "Polarisation", "|H, V> and |V, H>", "")
