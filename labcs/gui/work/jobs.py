"""Reading, fitting and writing files. These run in a child process, so they import no Qt."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from calibration.file import Calibration
from calibration.saving import write_calibration
from labcs.analyses.base import Request
from labcs.analyses.finding import Finding
from labcs.errors import InputError
from labcs.files.exporters import export_measurements
from labcs.files.exporters.destination import new_file
from labcs.files.history import edit_notes
from labcs.files.importers import ReadOptions
from labcs.files.loading import Loaded, load
from labcs.files.run_file import Run, open_run
from labcs.panels import Curves
from labcs.plans.reading import finding_in
from labcs.views.export import export_result
from labcs.views.folder import Listed, listed
from labcs.views.health import Health
from labcs.views.saved import saved_finding


@dataclass(frozen=True, eq=False)
class Analysed:
    """What is known of a file so far."""

    loaded: Loaded  # A run comes without its records.
    request: Request
    finding: Finding | None = None
    problem: str = ""  # why there is no finding
    complete: bool = False
    health: tuple[Curves, ...] = ()  # of a run that was read from its file


def analyse(
    source: Path | Loaded, request: Request, reading: ReadOptions | None = None
) -> Iterator[Analysed]:
    """The data at once, then a finding, and then its intervals if they are slow."""
    path = source if isinstance(source, Path) else source.path
    if (isinstance(source, Path) or not len(source.data)) and (saved := saved_finding(path)):
        yield Analysed(Loaded(path, saved[1], None), request, saved[0], complete=True)
        return
    if isinstance(source, Path):
        source = load(source, reading, allow_dark=True)
    health = Health(source.run.records).panels() if source.run and source.run.records else ()
    analysed = Analysed(without_records(source), request, health=health)
    yield analysed
    # The other methods wait for the intervals, which may show that their data are insufficient.
    for intervals in (False, True) if request.method == "auto" else (True,):
        try:
            finding = finding_in(analysed.loaded, replace(request, intervals=intervals))
        except InputError as error:
            yield replace(analysed, problem=str(error), complete=True)
            return
        yield replace(analysed, finding=finding, complete=not finding.is_provisional)
        if not finding.is_provisional:
            return


def without_records(loaded: Loaded) -> Loaded:
    return replace(loaded, run=loaded.run and replace(loaded.run, records=()))


def read_run(path: Path) -> Iterator[tuple[Run, int]]:
    """The run without its records, and how many settings it has."""
    run = open_run(path)
    yield replace(run, records=()), run.settings_done


def save_notes(line: Listed, notes: str) -> Iterator[Listed]:
    edit_notes(line.path, notes)
    yield replace(listed(line.path), main=line.main, figures=line.figures)


# The file dialog has already asked before any of these replaces a file.


def save_data(analysis: Analysed, path: Path) -> Iterator[Path]:
    export_measurements(analysis.loaded.data, path, notes=analysis.loaded.notes, overwrite=True)
    yield path


def save_result(analysis: Analysed, path: Path) -> Iterator[Path]:
    assert analysis.finding is not None
    export_result(analysis.finding, path, overwrite=True)
    yield path


def save_report(analysis: Analysed, path: Path, overwrite: bool = True) -> Iterator[Path]:
    from labcs.views.report import write_report  # matplotlib is slow to import.

    assert analysis.finding is not None
    title, notes = analysis.loaded.path.name, analysis.loaded.notes
    write_report(analysis.finding, path, title=title, notes=notes, overwrite=overwrite)
    yield path


def save_figure(panel: int, analysis: Analysed, path: Path) -> Iterator[Path]:
    from labcs.views.figure import write_figure

    assert analysis.finding is not None
    write_figure(analysis.finding, path, panel, overwrite=True)
    yield path


def save_picture(png: bytes, path: Path) -> Iterator[Path]:
    if path.suffix.lower() != ".png":
        raise InputError(f"cannot write {path}: the name must end in .png")
    with new_file(path, overwrite=True) as stream:
        stream.write(png)
    yield path


def save_calibration(calibration: Calibration, path: Path, overwrite: bool) -> Iterator[Path]:
    yield write_calibration(calibration, path, overwrite=overwrite)[0]
