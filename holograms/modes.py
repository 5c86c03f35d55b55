"""Lists of orbital angular momentum values l, always in ascending order."""

import re
from collections.abc import Iterable
from numbers import Integral

from holograms.errors import InputError

Modes = tuple[int, ...]

MAX_DIMENSION = 128


def modes_for_dimension(dimension: int) -> Modes:
    """l = -8..8 for 17. An even dimension leaves out l = 0, so that the list stays symmetric."""
    if not isinstance(dimension, Integral) or not 1 <= dimension <= MAX_DIMENSION:
        raise InputError(
            f"the dimension must be a whole number from 1 to {MAX_DIMENSION}, not {dimension}"
        )
    highest = dimension // 2
    return tuple(ell for ell in range(-highest, highest + 1) if ell or dimension % 2)


def checked_modes(values: Iterable[float]) -> Modes:
    """The values as integers in the order given, which must be distinct."""
    listed = list(values)
    try:
        modes = tuple(int(value) for value in listed)
    except (TypeError, ValueError, OverflowError):
        modes = ()
    if list(modes) != listed:
        raise InputError("modes must be whole numbers l")
    if not 1 <= len(modes) <= MAX_DIMENSION:
        raise InputError(f"an arm takes 1 to {MAX_DIMENSION} modes, not {len(modes)}")
    if len(set(modes)) != len(modes):
        repeated = next(ell for ell in modes if modes.count(ell) > 1)
        raise InputError(f"the mode l = {repeated} is listed twice")
    return modes


def parse_modes(text: str) -> list[int]:
    """From a text such as "-2, 0, 2" or "-3..3"."""
    modes: list[int] = []
    for part in text.replace("\N{MINUS SIGN}", "-").replace(",", " ").split():
        found = re.fullmatch(r"([-+]?\d{1,4})(?:\.\.([-+]?\d{1,4}))?", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not 0 < len(span) <= MAX_DIMENSION:
            raise InputError(f"{part!r} is not an l or a range such as -3..3")
        modes += span
    return modes


def conserving_pairs(signal: Modes, idler: Modes, pump_l: int = 0) -> list[tuple[int, int]]:
    """Positions (in `signal`, in `idler`) of the pairs with l_signal + l_idler = pump_l."""
    return [
        (position, idler.index(pump_l - ell))
        for position, ell in enumerate(signal)
        if pump_l - ell in idler
    ]
