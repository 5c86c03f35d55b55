"""The families of modes. Each is one file, with a subclass of `Basis`."""

from typing import NamedTuple

from holograms.bases.base import Basis, SpatialBasis
from holograms.bases.hermite_gauss import HERMITE_GAUSS
from holograms.bases.laguerre_gauss import LAGUERRE_GAUSS
from holograms.bases.macro_pixels import MACRO_PIXELS
from holograms.bases.polarisation import POLARISATION
from holograms.errors import InputError
from holograms.modes import Modes

__all__ = ["Basis", "SpatialBasis"]

BASES = {basis.name: basis for basis in (LAGUERRE_GAUSS, HERMITE_GAUSS, MACRO_PIXELS)}


class ModeSet(NamedTuple):
    """What both arms project on."""

    signal: Modes
    idler: Modes
    basis: SpatialBasis = LAGUERRE_GAUSS

    @property
    def dimensions(self) -> tuple[int, int]:
        return len(self.signal), len(self.idler)

    @property
    def is_spiral(self) -> bool:
        """Whether each mode is an l alone."""
        are_plain = isinstance(self.signal[0], int) and isinstance(self.idler[0], int)
        return self.basis == LAGUERRE_GAUSS and are_plain


def named_basis(name: str | None) -> Basis:
    """Of data, which need not have come from a hologram."""
    return POLARISATION if name == POLARISATION.name else spatial_basis(name)


def spatial_basis(name: str | None) -> SpatialBasis:
    if name is None:
        return LAGUERRE_GAUSS
    if not isinstance(name, str) or name.lower() not in BASES:
        raise InputError(f"the basis must be one of {', '.join(BASES)}, not {name!r:.60}")
    return BASES[name.lower()]
