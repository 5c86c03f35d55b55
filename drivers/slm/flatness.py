"""The vendor's flatness file: the grey levels that make the panel's surface flat."""

from math import tau
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.text_files import table_rows
from holograms.arrays import IntArray, RealArray

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
# Hamamatsu's panels, in rows and columns, and the standard video modes that drive them.
_SCREEN_OF_PANEL = {(600, 792): (600, 800), (1024, 1272): (1024, 1280)}


def read_flatness_rad(path: Path, shape: tuple[int, int], levels: int) -> RealArray:
    """The correction as slmsuite keeps it: a phase that falls from the top grey level.

    One wave is 256 in an 8-bit image, and the panel's `levels` in a table or a deeper image.
    """
    if path.suffix.lower() in _TABLE_SUFFIXES:
        greys = _read_table(path, shape)
    else:
        greys = _read_image(path)
        levels = 256 if greys.dtype == np.uint8 else levels
    if _SCREEN_OF_PANEL.get(greys.shape) == tuple(shape):
        greys = np.pad(greys, ((0, 0), (0, shape[1] - greys.shape[1])), mode="edge")
    if greys.shape != tuple(shape):
        raise InputError(
            f"{path} is {greys.shape[1]}x{greys.shape[0]} pixels, but the panel is "
            f"{shape[1]}x{shape[0]}; crop or pad it as the vendor's manual says"
        )
    if greys.min() < 0 or greys.max() >= levels:
        raise InputError(
            f"{path} holds {greys.min()} to {greys.max()}, "
            f"but the panel's grey levels are 0 to {levels - 1}"
        )
    return (levels - 1 - greys.astype(np.float32)) * np.float32(tau / levels)


def _read_image(path: Path) -> IntArray:
    from PIL import Image

    try:
        with Image.open(path, formats=("BMP", "PNG", "TIFF", "PPM")) as image:
            plain = image.mode.startswith(("I", "F")) or image.mode == "L"
            greys = np.array(image if plain else image.convert("RGB"))
    except Exception as error:  # Pillow's decoders raise many kinds.
        cause = getattr(error, "strerror", None) or "it is not a whole BMP, PNG, TIFF or PGM image"
        raise InputError(f"cannot read {path}: {cause}") from error
    if greys.dtype.kind == "f":
        raise InputError(f"{path} holds fractions; a flatness file holds whole grey levels")
    if greys.ndim == 3 and (greys != greys[..., :1]).any():
        raise InputError(f"{path} is in colour; a flatness file holds grey levels")
    return greys[..., 0] if greys.ndim == 3 else greys


def _read_table(path: Path, shape: tuple[int, int]) -> IntArray:
    """Bare rows, or Santec's layout: a heading over each column and a number before each row."""
    rows = list(table_rows(path))
    while rows and not rows[0][1][0].lstrip("+-")[:1].isdigit():
        del rows[0]
    if not rows:
        raise InputError(f"{path} holds no rows of grey levels")
    greys = np.stack([_row(path, line, cells, len(rows[0][1])) for line, cells in rows])
    if greys.shape[1] > 1 and (np.diff(greys[-shape[0] :, 0]) == 1).all():
        greys = greys[:, 1:]
        if len(greys) == shape[0] + 1 and (np.diff(greys[0]) == 1).all():
            greys = greys[1:]
    return greys


def _row(path: Path, line: int, cells: list[str], width: int) -> IntArray:
    if len(cells) != width:
        raise InputError(f"{path}: line {line} has {len(cells)} cells where others have {width}")
    try:
        values = np.array(cells, dtype=float)
    except ValueError as error:
        raise InputError(f"{path}: line {line}: {error}") from None
    if not (whole := (np.abs(values) < 2**31) & (values == np.rint(values))).all():
        raise InputError(f"{path}: line {line}: {cells[whole.argmin()]} is no grey level")
    return values.astype(np.int32)
