"""Writing a calibration's file, and its plots beside it."""

from os import PathLike
from pathlib import Path

from calibration.file import Calibration
from calibration.plots import calibration_figure
from drivers.atomic import atomic_path, check_destination
from drivers.errors import InputError


def plot_path(path: str | PathLike[str]) -> Path:
    """Where the plots of the calibration file at `path` go."""
    path = Path(path)
    return path.parent / f"{path.name if path.suffix.lower() == '.png' else path.stem}.png"


def write_calibration(
    calibration: Calibration, path: str | PathLike[str], *, overwrite: bool = False
) -> list[Path]:
    """Write the TOML file and its plots, and return both paths."""
    path, picture = Path(path), plot_path(path)
    for destination in path, picture:
        check_destination(destination, overwrite=overwrite)
    try:
        # The measurement goes first, so that a failure to draw cannot lose it.
        with atomic_path(path, overwrite=overwrite) as scratch:
            scratch.write_bytes(calibration.text.encode())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    try:
        with atomic_path(picture, overwrite=overwrite) as scratch:
            calibration_figure(calibration).savefig(scratch, dpi=110)
    except OSError as error:
        raise InputError(f"{path} was written, but not its plots: {error.strerror}") from error
    return [path, picture]
