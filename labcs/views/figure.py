"""A finding's panels alone, light and at a journal's width, with text that stays editable."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from drivers.atomic import atomic_path
from labcs.analyses.finding import Finding
from labcs.errors import InputError, StorageError
from labcs.panels import DensityMatrix, Panel, drawing
from labcs.views.report import check_report_path

_COLUMN_IN, _TWO_COLUMNS_IN = (3.4, 2.7), (7.0, 3.3)
_STYLE = {"pdf.fonttype": 42, "svg.fonttype": "none", "font.size": 8}


def write_figure(finding: Finding, path: Path, panel: int = 0, *, overwrite: bool = False) -> None:
    """One panel, counted from 1, or all of them for 0."""
    check_report_path(path, overwrite=overwrite)
    if not finding.panels or not 0 <= panel <= len(finding.panels):
        titles = ", ".join(f"{n}: {each.title}" for n, each in enumerate(finding.panels, start=1))
        raise InputError(f"there is no panel {panel}; these data give {titles or 'none'}")
    with rc_context(_STYLE):  # type: ignore[arg-type]
        figure = (
            _alone(finding.panels[panel - 1]) if panel else drawing.figure_of(finding.panels, "")
        )
        for artist in figure.findobj(lambda each: each.get_rasterized()):
            artist.set_rasterized(False)
        # What a reader must be told stays on the figure.
        marks = "simulated" * finding.simulated, "not determined" * bool(finding.shortfall)
        mark = ", ".join(filter(None, marks))
        figure.text(0.995, 0.005, mark, color="0.4", fontsize=7, horizontalalignment="right")
        try:
            with atomic_path(path, overwrite=overwrite) as scratch:
                figure.savefig(scratch, dpi=600, bbox_inches="tight", pad_inches=0.04)
        except OSError as error:
            raise StorageError(f"cannot write {path}: {error.strerror or error}") from error


def _alone(panel: Panel) -> Figure:
    figure = Figure(_TWO_COLUMNS_IN if isinstance(panel, DensityMatrix) else _COLUMN_IN)
    area = figure.add_subfigure(figure.add_gridspec()[0])
    if isinstance(panel, DensityMatrix):
        drawing.draw_density(area, panel.clearest, with_caption=False)
    else:
        drawing.draw_in_rows(area, [panel], 1, 1)
        area.axes[0].set_title("")
    return figure
