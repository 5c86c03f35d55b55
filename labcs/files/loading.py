"""One way in for every file that holds measurements."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from labcs.errors import InputError
from labcs.files.importers import ReadOptions, read_measurements
from labcs.files.run_file import Run, open_run
from labcs.files.run_format import is_sqlite_file
from labcs.tomography.measurements import Measurements

_ABOUT_CELLS = "columns", "sheet", "decimal", "encoding"
_IDLE_OPTIONS_REMARK = "The options for reading were not applied: they do not concern a run file."


@dataclass(frozen=True, eq=False)
class Loaded:
    path: Path
    data: Measurements
    run: Run | None  # None unless it is a run file

    @classmethod
    def from_run(cls, run: Run) -> "Loaded":
        return cls(run.path, run.measurements, run)

    @property
    def notes(self) -> str:
        return self.run.notes if self.run else ""


def load(
    path: str | PathLike[str], options: ReadOptions | None = None, *, allow_dark: bool = False
) -> Loaded:
    path = Path(path)
    if path.is_file() and is_sqlite_file(path):
        run = open_run(path)
        idle = () if options in (None, ReadOptions()) else (_IDLE_OPTIONS_REMARK,)
        data = replace(run.measurements, remarks=(*run.measurements.remarks, *idle))
        return Loaded(path, data, run)
    settings = None
    if options is not None and options.settings is not None:
        settings, options = _settings_and_options_left(options.settings, options)
    data = read_measurements(path, options, allow_dark=allow_dark, settings=settings)
    return Loaded(path, data, None)


def _settings_and_options_left(
    path: str | PathLike[str], options: ReadOptions
) -> tuple[Measurements, ReadOptions]:
    """The options about cells are for the counts, unless the kets' file has asked for them."""
    of_kets = ReadOptions(right_circular=options.right_circular, plates=options.plates)
    try:
        return load_settings(path, of_kets), options
    except InputError as error:
        asked = {name: getattr(options, name) for name in _ABOUT_CELLS if f"--{name}" in str(error)}
        if not any(asked.values()):
            raise
    left: dict[str, Any] = dict.fromkeys(asked)
    return load_settings(path, replace(of_kets, **asked)), replace(options, **left)


def load_settings(path: str | PathLike[str], options: ReadOptions | None = None) -> Measurements:
    """The kets in any such file. It need hold no counts, which are then zero."""
    if Path(path).is_file() and is_sqlite_file(Path(path)):
        return open_run(path).measurements
    return read_measurements(path, options, allow_dark=True, needs_counts=False)


def load_measurements(
    path: str | PathLike[str], options: ReadOptions | None = None
) -> Measurements:
    """The measurements in a run file, or in any other format that labcs reads."""
    return load(path, options).data
