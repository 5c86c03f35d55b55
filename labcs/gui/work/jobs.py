"""Reading, fitting and writing files. These run in a child process, so they import no Qt."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from calibration.file import Calibration
from calibration.saving import write_calibration
from labcs.errors import InputError
from labcs.files.exporters import export_measurements, export_result
from labcs.files.exporters.destination import new_file
from labcs.files.importers import ReadOptions
from labcs.files.loading import Loaded, load
from labcs.files.run_file import Run, open_run
from labcs.gui.work.count_tables import CountTable, CountTables
from labcs.gui.work.estimate import Estimate
from labcs.tomography.certify import Certificate, certify
from labcs.tomography.engine import reconstruct
from labcs.tomography.result import Result
from labcs.tomography.targets import TargetChoice


@dataclass(frozen=True, eq=False)
class Fitting:
    """How a file is to be reconstructed."""

    method: str = "auto"
    target: TargetChoice = None


@dataclass(frozen=True, eq=False)
class Analysis:
    """What is known of a file so far."""

    loaded: Loaded  # A run comes without its records.
    fitting: Fitting
    tables: tuple[CountTable, ...]
    certificate: Certificate | None
    result: Result | None = None
    estimate: Estimate | None = None
    summary: dict[str, Any] | None = None
    problem: str = ""  # why there is no result
    complete: bool = False

    @property
    def is_scan(self) -> bool:
        """Whether the counts themselves say more than a fitted state would."""
        run = self.loaded.run
        return self.certificate is not None or bool(run and run.plan.get("kind") != "random")


def analyse(
    source: Path | Loaded, fitting: Fitting, reading: ReadOptions | None = None
) -> Iterator[Analysis]:
    """The data at once, then the state, then its intervals."""
    if isinstance(source, Path):
        source = load(source, reading, allow_dark=True)
    loaded = without_records(source)
    certificate = None
    with suppress(InputError):  # Most files are not certifications.
        certificate = certify(loaded.data)
    certifying = loaded.run is not None and loaded.run.plan.get("kind") == "certify"
    tables = CountTables.of(loaded.data, fourier=certifying or certificate is not None)
    analysis = Analysis(loaded, fitting, tables, certificate)
    yield analysis
    # The other methods wait for the intervals, which may show that their data are insufficient.
    for intervals in (False, True) if fitting.method == "auto" else (True,):
        try:
            result = reconstruct(
                loaded.data, method=fitting.method, target=fitting.target, intervals=intervals
            )
        except InputError as error:
            yield replace(analysis, problem=str(error), complete=True)
            return
        summary = result.summary() | loaded.about_source(result)
        estimate = Estimate.of(result)
        yield replace(
            analysis, result=result, estimate=estimate, summary=summary, complete=intervals
        )


def without_records(loaded: Loaded) -> Loaded:
    return replace(loaded, run=loaded.run and replace(loaded.run, records=()))


def read_run(path: Path) -> Iterator[tuple[Run, int]]:
    """The run without its records, and how many settings it has."""
    run = open_run(path)
    yield replace(run, records=()), run.settings_done


# The file dialog has already asked before any of these replaces a file.


def save_data(analysis: Analysis, path: Path) -> Iterator[Path]:
    export_measurements(analysis.loaded.data, path, notes=analysis.loaded.notes, overwrite=True)
    yield path


def save_result(analysis: Analysis, path: Path) -> Iterator[Path]:
    assert analysis.result is not None
    about = analysis.loaded.about_source(analysis.result)
    export_result(analysis.result, path, extra=about, overwrite=True)
    yield path


def save_report(analysis: Analysis, path: Path, overwrite: bool = True) -> Iterator[Path]:
    from labcs.files.report import write_report  # matplotlib is slow to import.

    assert analysis.result is not None
    title, notes = analysis.loaded.path.name, analysis.loaded.notes
    about = analysis.loaded.about_source(analysis.result)
    write_report(analysis.result, path, title=title, notes=notes, overwrite=overwrite, **about)
    yield path


def save_picture(png: bytes, path: Path) -> Iterator[Path]:
    if path.suffix.lower() != ".png":
        raise InputError(f"cannot write {path}: the name must end in .png")
    with new_file(path, overwrite=True) as stream:
        stream.write(png)
    yield path


def save_calibration(calibration: Calibration, path: Path, overwrite: bool) -> Iterator[Path]:
    yield write_calibration(calibration, path, overwrite=overwrite)[0]
