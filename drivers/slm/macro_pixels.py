"""A lab's own macro-pixels, from a table of their centres and radii."""

import re
from pathlib import Path

from drivers.errors import InputError
from drivers.text_files import number_in, table_rows
from holograms.geometry import Discs, check_discs

_HEADINGS = re.compile(r"(?i)\W*x.*\|y.*\|r.*")


def read_macro_pixels(path: Path) -> Discs:
    """One row each: x, y and the radius. A heading may stand above, and remarks beside them."""
    discs: list[tuple[float, float, float]] = []
    heading: list[str] = []
    for line, cells in table_rows(path):
        match [number_in(cell) for cell in cells]:
            case [float(x), float(y), float(radius), *rest] if set(rest) <= {None}:
                discs.append((x, y, radius))
            case numbers if discs or numbers[0] is not None:
                raise InputError(
                    f"{path}: line {line} should hold x, y and a radius in pixels, "
                    f"not {' | '.join(cells)!r:.60}"
                )
            case _:
                heading = cells
    if not discs:
        raise InputError(f"{path} holds no rows of x, y and a radius in pixels")
    # A diameter, or the columns in another order, would give other modes with no sign of it.
    names_columns = any(re.fullmatch(r"(?i)\W*[xy]([\W_].*)?", cell) for cell in heading)
    if names_columns and not _HEADINGS.fullmatch("|".join(heading)):
        raise InputError(f"{path}: the columns must be x, y, radius, not {', '.join(heading):.60}")
    try:
        check_discs(tuple(discs))
    except InputError as error:
        raise InputError(f"{path}: {error}; they are counted from 0") from None
    return tuple(discs)
