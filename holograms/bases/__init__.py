"""The families of modes. Each is one file, with a subclass of `Basis`."""

from holograms.bases.base import Basis
from holograms.bases.laguerre_gauss import LAGUERRE_GAUSS

__all__ = ["LAGUERRE_GAUSS", "Basis"]
