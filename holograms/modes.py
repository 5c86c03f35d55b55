"""Lists of modes. A mode is one whole number, such as l, or two, such as (l, p)."""

import re
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from holograms.arrays import IntArray
from holograms.errors import InputError

# In one list, every mode is a pair unless every second number would be 0.
Mode = int | tuple[int, int]
Modes = tuple[Mode, ...]

MAX_DIMENSION = 128

_SPAN = r"([-+]?\d{1,4})(?:\.\.([-+]?\d{1,4}))?"


def modes_for_dimension(dimension: int) -> tuple[int, ...]:
    """l = -8..8 for 17. An even dimension leaves out l = 0, so that the list stays symmetric."""
    if not isinstance(dimension, Integral) or not 1 <= dimension <= MAX_DIMENSION:
        raise InputError(
            f"the dimension must be a whole number from 1 to {MAX_DIMENSION}, not {dimension}"
        )
    highest = dimension // 2
    return tuple(ell for ell in range(-highest, highest + 1) if ell or dimension % 2)


def indices(mode: Mode) -> tuple[int, int]:
    return mode if isinstance(mode, tuple) else (mode, 0)


def index_columns(modes: Modes) -> IntArray:
    """Every mode's first number, and every mode's second."""
    return np.array([indices(mode) for mode in modes]).T


def ascending(modes: Iterable[Mode]) -> Modes:
    return tuple(sorted(modes, key=indices))


def ascending_places(modes: Modes) -> IntArray:
    return np.lexsort(index_columns(modes)[::-1])


def mode_text(mode: Mode) -> str:
    """As it is typed."""
    return "{}:{}".format(*mode) if isinstance(mode, tuple) else str(mode)


def plainest(modes: Iterable[Mode]) -> Modes:
    pairs = [indices(mode) for mode in modes]
    return tuple(pairs if any(second for _, second in pairs) else (first for first, _ in pairs))


def checked_modes(values: Iterable[Any]) -> Modes:
    """The modes in the order given, which must be distinct. Text is parsed."""
    listed = [values] if isinstance(values, str) else values
    try:
        pairs = [pair for value in listed for pair in _index_pairs(value)]
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError("modes must be whole numbers l, or pairs such as (l, p)") from None
    modes = plainest(pairs)
    if not 1 <= len(modes) <= MAX_DIMENSION:
        raise InputError(f"an arm takes 1 to {MAX_DIMENSION} modes, not {len(modes)}")
    if len(set(modes)) != len(modes):
        repeated = next(mode for mode in modes if modes.count(mode) > 1)
        name = mode_text(repeated) if isinstance(repeated, tuple) else f"l = {repeated}"
        raise InputError(f"the mode {name} is listed twice")
    return modes


def parse_modes(text: str) -> list[Mode]:
    """From a text such as "-2, 0, 2", "-3..3", "-3 to +3", "-1:0, -1:1" or "-2..2:0..1"."""
    text = re.sub(r"\s*(?:\bto\b|\.\.)\s*", "..", text.replace("\N{MINUS SIGN}", "-"))
    modes: list[Mode] = []
    for part in text.replace(",", " ").split():
        found = re.fullmatch(f"{_SPAN}(?::{_SPAN})?", part)
        first, second = (_span(*found.groups()[at : at + 2]) if found else () for at in (0, 2))
        if not (found and 0 < len(first) * len(second) <= MAX_DIMENSION):
            raise InputError(f"{part!r} is not an l or a range such as -3..3, nor a pair like -1:2")
        modes += [(one, other) for one in first for other in second] if found[3] else first
    return modes


def conserving_pairs(signal: Modes, idler: Modes, pump_l: int = 0) -> list[tuple[int, int]]:
    """Positions (in `signal`, in `idler`) of the pairs with l_signal + l_idler = pump_l, one p."""
    places = {indices(mode): place for place, mode in enumerate(idler)}
    return [
        (position, places[pump_l - ell, p])
        for position, (ell, p) in enumerate(map(indices, signal))
        if (pump_l - ell, p) in places
    ]


def _span(first: str | None, last: str | None) -> range:
    return range(int(first or 0), int(last or first or 0) + 1)


def _index_pairs(value: Any) -> list[tuple[int, int]]:
    if isinstance(value, str):
        return [indices(mode) for mode in parse_modes(value)]
    first, second = value if np.ndim(value) else (value, 0)
    if (first, second) != (int(first), int(second)):
        raise ValueError
    return [(int(first), int(second))]
