"""One page that shows a calibration's scans."""

from math import ceil
from textwrap import fill
from typing import TYPE_CHECKING

from calibration.file import Calibration
from calibration.results import Graph, Map

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 4
_PANEL_IN = (3.9, 3.0)
_LINE_IN = 0.17
_LINE_CHARACTERS = 190
_MOST_TICKS = 9


def calibration_figure(calibration: Calibration) -> "Figure":
    """Each routine's summary and every warning, above the graphs and maps."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    panels: list[Graph | Map] = []
    for result in calibration.results.values():
        panels += [*result.graphs, *result.maps]
    rows, notes = ceil(len(panels) / _COLUMNS), _notes(calibration)
    heights_in = [_LINE_IN * (notes.count("\n") + 2), *[_PANEL_IN[1]] * rows]
    # Text from a file stays text, whatever dollar signs it holds.
    with rc_context({"text.parse_math": False, "text.usetex": False, "font.size": 9}):
        figure = Figure((_COLUMNS * _PANEL_IN[0], sum(heights_in) + 0.5), layout="constrained")
        figure.suptitle(_heading(calibration), fontsize=13, fontweight="bold")
        grid = figure.add_gridspec(rows + 1, _COLUMNS, height_ratios=heights_in)
        header = figure.add_subplot(grid[0, :])
        header.set_axis_off()
        header.text(0, 1, notes, va="top", in_layout=False)
        for position, panel in enumerate(panels):
            axes = figure.add_subplot(grid[1 + position // _COLUMNS, position % _COLUMNS])
            axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
            if isinstance(panel, Graph):
                _draw_graph(axes, panel)
            else:
                _draw_map(axes, panel)
    return figure


def _heading(calibration: Calibration) -> str:
    bench = "the simulated bench" if calibration.simulated else "the bench"
    date = calibration.created.isoformat(" ", "minutes")
    return f"Calibration of {bench}, {date}, {calibration.exposures} exposures"


def _notes(calibration: Calibration) -> str:
    lines = [f"{name}: {result.summary}" for name, result in calibration.results.items()]
    lines = lines or ["This alignment was set by hand, and has no scans."]
    lines += [f"Warning: {warning}" for warning in calibration.warnings]
    return "\n".join(fill(line, _LINE_CHARACTERS, subsequent_indent="    ") for line in lines)


def _draw_graph(axes: "Axes", graph: Graph) -> None:
    for curve in graph.curves:
        if curve.fitted:  # A fit follows its points, and takes their colour.
            colour = axes.lines[-1].get_color() if axes.lines else None
            axes.plot(curve.x, curve.y, color=colour, linewidth=1)
        else:
            style = "o" if any(other.fitted for other in graph.curves) else "o:"
            axes.plot(curve.x, curve.y, style, label=curve.label, markersize=4, linewidth=1)
    for x in graph.chosen_x:
        axes.axvline(x, color="0.4", linestyle="--", linewidth=1)
    axes.set_ylim(bottom=min(0.0, axes.get_ylim()[0]))
    if len(axes.get_legend_handles_labels()[0]) > 1:
        axes.legend(fontsize=7)


def _draw_map(axes: "Axes", image: Map) -> None:
    drawn = axes.imshow(image.values, origin="lower", aspect="auto", interpolation="nearest")
    for axis, values in (axes.xaxis, image.x), (axes.yaxis, image.y):
        ticks = range(0, len(values), ceil(len(values) / _MOST_TICKS))
        axis.set_ticks(ticks, [f"{values[tick]:g}" for tick in ticks])
    axes.figure.colorbar(drawn, ax=axes, label=image.value_label)
