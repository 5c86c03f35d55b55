"""A measured response, from a table of grey levels and phases in radians."""

from pathlib import Path

from drivers.errors import InputError
from drivers.text_files import number_in, table_rows


def read_response(path: Path) -> list[tuple[float, float]]:
    """The [grey, radians] pairs in order of grey level.

    Titles may stand above and remarks beside them. A third number would leave the columns in doubt.
    """
    pairs: list[tuple[float, float]] = []
    for line, cells in table_rows(path):
        numbers = [number_in(cell) for cell in cells]
        match numbers:
            case [float(grey), float(phase_rad), *rest] if grey % 1 == 0 and set(rest) <= {None}:
                pairs.append((grey, phase_rad))
            case _ if pairs or numbers[0] is not None:
                raise InputError(
                    f"{path}: line {line} should hold a whole grey level, then a phase in radians, "
                    f"not {' | '.join(cells)!r:.60}"
                )
    if not pairs:
        raise InputError(f"{path} holds no rows of a grey level and a phase in radians")
    return sorted(pairs)
