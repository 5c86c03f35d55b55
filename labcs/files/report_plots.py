"""The report's plots: the density matrix, the spiral spectrum and the counts."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D

from holograms.arrays import ComplexArray, IntArray, RealArray
from labcs.tomography.result import Result

_ALWAYS_WHOLE = 16  # joint dimension
_MOST_BARS = 64  # along a side; a larger matrix is drawn as an image
_MOST_PIXELS = 625
_MOST_TICKS = 9
# A block holds the state when it has this share of Tr rho^2, to which white noise adds little.
_HELD_SHARE_OF_PURITY = 0.8
_ELL = "\N{SCRIPT SMALL L}"  # A plain l would pass for a 1 or a ket's bar.
_COLOURS = colormaps["coolwarm"]
_SIGNAL_COLOUR, _IDLER_COLOUR, _OUTLIER_COLOUR = "#3b6fb6", "#e08a2e", "#b3261e"


@dataclass(frozen=True)
class MatrixView:
    """The rows and columns of rho that are drawn."""

    block: ComplexArray
    labels: list[str]
    axis_name: str
    caption: str


def matrix_view(result: Result) -> MatrixView:
    """The band of constant total l that holds the state if there is one, or else all of rho."""
    data, populations = result.data, result.state.populations().ravel()
    signal = np.repeat(data.modes_signal, data.dimensions[1])
    idler = np.tile(data.modes_idler, data.dimensions[0])

    def outside(indices: IntArray) -> str:
        return f"{max(0.0, 100 - 100 * populations[indices].sum()):.1f} % of the weight is outside"

    totals = signal + idler
    total = max(np.unique(totals), key=lambda total: populations[totals == total].sum())
    band = np.flatnonzero(totals == total)
    band = band[np.argsort(idler[band])]
    block = result.state.block(band)
    holds_state = np.linalg.norm(block) ** 2 >= _HELD_SHARE_OF_PURITY * result.purity
    if len(populations) > _ALWAYS_WHOLE and len(band) > 1 and holds_state:
        ket = f"|{total or ''}\N{MINUS SIGN}{_ELL}, {_ELL}\N{MATHEMATICAL RIGHT ANGLE BRACKET}"
        caption = f"The {ket} block of the density matrix; {outside(band)} it"
        return MatrixView(block, [str(ell) for ell in idler[band]], _ELL, caption)

    shown = np.sort(np.argsort(-populations, kind="stable")[:_MOST_PIXELS])
    caption = "The whole density matrix"
    if len(shown) < len(populations):
        caption = f"The {len(shown)} fullest rows of the density matrix; {outside(shown)} them"
    if data.dimensions[1] == 1:
        labels, axis_name = [str(ell) for ell in signal[shown]], f"signal {_ELL}"
    else:
        labels = [f"{signal[at]},{idler[at]}" for at in shown]
        axis_name = f"signal {_ELL}, idler {_ELL}"
    return MatrixView(result.state.block(shown), labels, axis_name, caption)


def draw_matrix(panel: SubFigure, view: MatrixView) -> None:
    """The real and the imaginary part side by side, on one scale."""
    panel.suptitle(view.caption, fontsize=12)
    draw = _draw_bars if len(view.block) <= _MOST_BARS else _draw_image
    parts = {"Real part": view.block.real, "Imaginary part": view.block.imag}
    for place, (name, part) in enumerate(parts.items()):
        axes = draw(panel, place, part, view.block)
        panel.text(0.5 * place + 0.25, 0.89, name, fontsize=11, horizontalalignment="center")
        _label_states(axes.xaxis, view, "column")
        _label_states(axes.yaxis, view, "row")
        axes.tick_params(labelsize=8, pad=1)


def draw_spiral_spectrum(axes: Axes, result: Result) -> None:
    data, populations = result.data, result.state.populations()
    arms = [
        ("signal", data.modes_signal, populations.sum(axis=1), _SIGNAL_COLOUR),
        ("idler", data.modes_idler, populations.sum(axis=0), _IDLER_COLOUR),
    ]
    arms = [arm for arm in arms if len(arm[1]) > 1] or arms
    width = 0.8 / len(arms)
    for place, (name, modes, spectrum, colour) in enumerate(arms):
        left = np.array(modes) - 0.4 + place * width
        axes.bar(left, spectrum, width, align="edge", color=colour, label=name)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(title="Spiral spectrum", xlabel=_ELL, ylabel="probability")
    axes.margins(y=0.2)
    axes.legend(frameon=False, ncols=2, loc="upper center", fontsize=9)


def draw_counts(axes: Axes, result: Result) -> None:
    predicted, measured = result.expected_counts, result.data.counts
    crowding = max(1.0, len(measured) / 200)
    axes.plot(
        predicted,
        measured,
        linestyle="none",
        marker="o",
        markeredgewidth=0,
        markersize=max(1.5, 5 / crowding**0.25),
        alpha=max(0.15, crowding**-0.25),
        color=_SIGNAL_COLOUR,
        rasterized=crowding > 10,
    )
    if outliers := list(result.goodness.outliers):
        points = predicted[outliers], measured[outliers]
        axes.plot(*points, "x", markersize=4, color=_OUTLIER_COLOUR, label="outlier")
    top = 1.05 * max(predicted.max(), measured.max()) or 1.0
    line = np.linspace(0, top, 200)
    band = 2 * np.sqrt(line)
    axes.fill_between(line, line - band, line + band, color="0.85", label="shot noise (95 %)")
    axes.plot(line, line, color="0.25", linewidth=0.8)
    axes.set(xlim=(-0.02 * top, top), ylim=(-0.02 * top, top))
    axes.set(title="Counts of each setting", xlabel="predicted", ylabel="measured")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.legend(frameon=False, loc="upper left", fontsize=9)


def _draw_bars(panel: SubFigure, place: int, part: RealArray, block: ComplexArray) -> Axes:
    axes: Axes3D = panel.add_axes((0.5 * place + 0.01, 0.06, 0.46, 0.83), projection="3d")
    largest = np.abs(block).max()
    rows, columns = np.indices(part.shape).reshape(2, -1)
    heights = part.ravel()
    colours = _COLOURS(Normalize(-largest, largest)(heights))
    bottoms = np.minimum(heights, 0)
    lengths = np.maximum(np.abs(heights), 1e-3 * largest)  # A bar of no height is shaded wrongly.
    axes.bar3d(columns - 0.4, rows - 0.4, bottoms, 0.8, 0.8, lengths, color=colours)
    edges = (-0.5, len(part) - 0.5)
    axes.set(xlim=edges, ylim=edges, zlim=(min(0, block.real.min(), block.imag.min()), largest))
    axes.zaxis.set_major_locator(MaxNLocator(5))
    axes.view_init(elev=28, azim=-55)
    axes.set_box_aspect((1, 1, 0.6), zoom=1.1)
    return axes


def _draw_image(panel: SubFigure, place: int, part: RealArray, block: ComplexArray) -> Axes:
    axes = panel.add_axes((0.5 * place + 0.06, 0.11, 0.41, 0.76))
    largest = np.abs(block).max()
    image = axes.imshow(part, cmap="RdBu_r", vmin=-largest, vmax=largest, interpolation="nearest")
    panel.colorbar(image, ax=axes, shrink=0.8)
    return axes


def _label_states(axis: Axis, view: MatrixView, side: str) -> None:
    step = -(-len(view.labels) // _MOST_TICKS)
    first = (len(view.labels) // 2) % step  # so that the middle state, often l = 0, has a tick
    places = range(first, len(view.labels), step)
    axis.set_ticks(places, [view.labels[place] for place in places])
    axis.set_label_text(f"{side}: {view.axis_name}", fontsize=9)
