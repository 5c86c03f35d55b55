"""Panels drawn with matplotlib."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D

from holograms.arrays import RealArray
from labcs.panels import Bars, Curves, DensityMatrix, Matrix, Panel, Side, Submatrix, density_among

WIDTH_IN, DENSITY_HEIGHT_IN, ROW_HEIGHT_IN, COLUMNS = 12.0, 5.0, 3.4, 3

_MOST_BARS = 64  # along a side; a larger matrix is drawn as an image
_MOST_TICKS = 9
_SIGNED = colormaps["coolwarm"]
_COLOURS, _FLAGGED, _GUIDE = ("#3b6fb6", "#e08a2e", "#2a9d78", "#8e5bb5"), "#b3261e", "0.55"


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook would otherwise show a figure only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def figure_of(panels: Sequence[Panel], title: str) -> Figure:
    density, others = split(panels)
    columns = COLUMNS if density else min(max(len(others), 1), COLUMNS)
    rows = -(-len(others) // columns)
    heights_in = [0.5, *[DENSITY_HEIGHT_IN] * bool(density), *[rows * ROW_HEIGHT_IN] * bool(rows)]
    figure = _ShownFigure((WIDTH_IN * max(columns / COLUMNS, 0.55), sum(heights_in)))
    grid = figure.add_gridspec(len(heights_in), 1, height_ratios=heights_in)
    figure.suptitle(title, y=1 - 0.1 / sum(heights_in), parse_math=False)
    if density:
        draw_density(figure.add_subfigure(grid[1]), density.clearest)
    if others:
        draw_in_rows(figure.add_subfigure(grid[-1]), others, rows, columns)
    return figure


def split(panels: Sequence[Panel]) -> tuple[DensityMatrix | None, list[Matrix | Curves | Bars]]:
    """The density matrix, and the rest. Beside a density matrix, tables of counts add nothing."""
    density = density_among(panels)
    others = [panel for panel in panels if not isinstance(panel, DensityMatrix)]
    return density, [panel for panel in others if not (density and isinstance(panel, Matrix))]


def draw_in_rows(
    area: SubFigure, panels: Sequence[Matrix | Curves | Bars], rows: int, columns: int
) -> list[Axes]:
    """Returns the axes that are left over."""
    spacing = {"left": 0.07 * (COLUMNS / columns) ** 0.7, "right": 0.97, "wspace": 0.34}
    spacing |= {"bottom": 0.17 / rows, "top": 1 - 0.1 / rows, "hspace": 0.42}
    places = list(area.subplots(rows, columns, gridspec_kw=spacing, squeeze=False).flat)
    for axes, panel in zip(places, panels, strict=False):
        axes.set_title(panel.title, fontsize=11)
        match panel:
            case Matrix():
                _draw_matrix(axes, panel)
            case Curves():
                _draw_curves(axes, panel)
            case Bars():
                _draw_bars(axes, panel)
        if len(axes.get_legend_handles_labels()[1]) > 1:
            axes.legend(frameon=False, ncols=2, loc="upper center", fontsize=8)
        for text in axes.findobj(Text):  # A plug-in's names stay text.
            text.set_parse_math(False)
    for axes in places[len(panels) :]:
        axes.set_axis_off()
    return places[len(panels) :]


def draw_density(area: SubFigure, shown: Submatrix, *, with_caption: bool = True) -> None:
    """The real and the imaginary part side by side, on one scale."""
    area.suptitle(shown.caption * with_caption, fontsize=12)
    draw = _draw_towers if len(shown.values) <= _MOST_BARS else _draw_image
    parts = {"Real part": shown.values.real, "Imaginary part": shown.values.imag}
    for place, (name, part) in enumerate(parts.items()):
        axes = draw(area, place, part, shown)
        area.text(0.5 * place + 0.25, 0.89, name, fontsize=11, horizontalalignment="center")
        for axis, side in (axes.xaxis, "column"), (axes.yaxis, "row"):
            labels = tuple(label.replace(" ", "") for label in shown.side.labels)
            _label_cells(axis, Side(f"{side}: {shown.side.name}", labels), 7)
        axes.tick_params(labelsize=8, pad=1)


def _draw_matrix(axes: Axes, panel: Matrix) -> None:
    colours = colormaps["viridis"].with_extremes(bad="0.9")
    top = float(np.nanmax(panel.values, initial=0)) or 1
    image = axes.imshow(panel.values, colours, vmin=0, vmax=top, origin="lower")
    axes.figure.colorbar(image, ax=axes).ax.tick_params(labelsize=8)
    _label_cells(axes.yaxis, panel.rows)
    _label_cells(axes.xaxis, panel.columns, 7)


def _draw_bars(axes: Axes, panel: Bars) -> None:
    width = 0.8 / max(len(panel.heights), 1)
    for place, (name, heights) in enumerate(panel.heights.items()):
        left, colour = np.arange(len(heights)) - 0.4 + place * width, _COLOURS[place % 4]
        axes.bar(left, heights, width, align="edge", color=colour, label=name)
    _label_cells(axes.xaxis, panel.side, _MOST_TICKS if len(panel.side.labels) < 20 else 5)
    axes.set_ylabel(panel.y_label, fontsize=9)
    axes.margins(y=0.2)


def _draw_curves(axes: Axes, panel: Curves) -> None:
    colour, colours = _COLOURS[0], iter(_COLOURS * len(panel.series))
    for series in panel.series:
        points, crowding = (series.x, series.y), max(1.0, len(series.x) / 200)
        if series.style == "guide":
            axes.plot(*points, "--", color=_GUIDE, linewidth=0.9, label=series.name)
        elif series.style == "flagged":
            axes.plot(*points, "x", markersize=4, color=_FLAGGED, label=series.name)
        elif series.style == "line":  # It takes the colour of the points before it.
            axes.plot(*points, color=colour, linewidth=1.2, label=series.name)
        else:
            colour, size = next(colours), max(1.5, 5 / crowding**0.25)
            (dots,) = axes.plot(*points, "o", color=colour, label=series.name, markersize=size)
            dots.set(alpha=max(0.15, crowding**-0.25), markeredgewidth=0, rasterized=crowding > 20)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0), high + 0.15 * (high - min(low, 0)))
    axes.set_xlabel(panel.x_label, fontsize=9)
    axes.set_ylabel(panel.y_label, fontsize=9)
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _draw_towers(area: SubFigure, place: int, part: RealArray, shown: Submatrix) -> Axes:
    axes: Axes3D = area.add_axes((0.5 * place + 0.01, 0.06, 0.46, 0.83), projection="3d")
    block, largest = shown.values, np.abs(shown.values).max()
    rows, columns = np.indices(part.shape).reshape(2, -1)
    heights = part.ravel()
    colours = _SIGNED(Normalize(-largest, largest)(heights))
    bottoms = np.minimum(heights, 0)
    lengths = np.maximum(np.abs(heights), 1e-3 * largest)  # A bar of no height is shaded wrongly.
    axes.bar3d(columns - 0.4, rows - 0.4, bottoms, 0.8, 0.8, lengths, color=colours)
    edges = (-0.5, len(part) - 0.5)
    axes.set(xlim=edges, ylim=edges, zlim=(min(0, block.real.min(), block.imag.min()), largest))
    axes.zaxis.set_major_locator(MaxNLocator(5))
    axes.view_init(elev=28, azim=-55)
    axes.set_box_aspect((1, 1, 0.6), zoom=1.1)
    return axes


def _draw_image(area: SubFigure, place: int, part: RealArray, shown: Submatrix) -> Axes:
    axes = area.add_axes((0.5 * place + 0.06, 0.11, 0.41, 0.76))
    largest = np.abs(shown.values).max()
    image = axes.imshow(part, cmap="RdBu_r", vmin=-largest, vmax=largest, interpolation="nearest")
    area.colorbar(image, ax=axes, shrink=0.8)
    return axes


def _label_cells(axis: Axis, side: Side, most_ticks: int = _MOST_TICKS) -> None:
    places = side.ticks(max(1, -(-len(side.labels) // most_ticks)))
    axis.set_ticks(places, [side.labels[place] for place in places])
    axis.set_label_text(side.name, fontsize=9)
