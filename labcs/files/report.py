"""One page that shows a result, as a PNG or a PDF."""

import os
import textwrap
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.textpath import TextToPath

from drivers.atomic import atomic_path, check_destination
from labcs.errors import InputError, StorageError
from labcs.files.report_plots import draw_counts, draw_matrix, draw_spiral_spectrum, matrix_view
from labcs.tomography.figures import LABELS, explained, quoted, shortfall
from labcs.tomography.result import Result

REPORT_SUFFIXES = (".png", ".pdf")

_WIDTH_IN, _MATRIX_HEIGHT_IN, _DETAILS_HEIGHT_IN = 12.0, 5.0, 3.3
_DOTS_PER_INCH = 130
_LINE_SPACING = 1.5
_MOST_LINES = 40  # of one paragraph
_WITHHELD = "withheld"
_ALARM, _SIMULATED, _INK = "#b3261e", "#6a3fb5", "#1a1a1a"
# Tried in order for each character. Matplotlib ships the first, which has no Chinese or Japanese.
_FONTS = ("DejaVu Sans", "Microsoft YaHei", "Malgun Gothic", "Hiragino Sans", "Noto Sans CJK JP")


def write_report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    title: str = "",
    notes: str = "",
    simulated: bool = False,
    fidelity_to_truth: float | None = None,
    overwrite: bool = False,
) -> None:
    """Draw the result into a .png or .pdf file. Safe to call from any thread.

    Raises `InputError` for an unusable path, and `StorageError` if writing fails.
    """
    path = Path(path)
    check_report_path(path, overwrite=overwrite)
    simulated |= fidelity_to_truth is not None or result.data.simulated
    heading = _heading(result, title, simulated)
    figure = _page(result, heading, _footing(result, notes), fidelity_to_truth)
    try:
        with atomic_path(path, overwrite=overwrite) as scratch:
            figure.savefig(scratch, dpi=_DOTS_PER_INCH)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from error


def check_report_path(path: Path, *, overwrite: bool = False) -> None:
    """Refuse a path that `write_report` would refuse, before time is spent on the result."""
    if path.suffix.lower() not in REPORT_SUFFIXES:
        raise InputError(f"a report is a .png or a .pdf file, which {path} is not")
    check_destination(path, overwrite=overwrite)


@dataclass(frozen=True)
class _Line:
    text: str
    points: float = 10
    colour: str = _INK
    bold: bool = False
    banner: bool = False  # white on a bar of the colour

    @property
    def height_in(self) -> float:
        return self.points * (2.0 if self.banner else _LINE_SPACING) / 72


def _page(
    result: Result, heading: list[_Line], footing: list[_Line], fidelity_to_truth: float | None
) -> Figure:
    heading_in, footing_in = (sum(line.height_in for line in part) for part in (heading, footing))
    heights_in = [heading_in + 0.2, _MATRIX_HEIGHT_IN, _DETAILS_HEIGHT_IN, footing_in + 0.2]
    figure = Figure(figsize=(_WIDTH_IN, sum(heights_in)))
    grid = figure.add_gridspec(4, 1, height_ratios=heights_in)
    top, matrix, details, bottom = (figure.add_subfigure(grid[row]) for row in range(4))
    _draw_lines(top, heading, heights_in[0])
    draw_matrix(matrix, matrix_view(result))
    columns = {"left": 0.065, "right": 0.98, "bottom": 0.16, "top": 0.9, "wspace": 0.28}
    spectrum, counts, figures = details.subplots(1, 3, gridspec_kw=columns)
    draw_spiral_spectrum(spectrum, result)
    draw_counts(counts, result)
    _draw_figures(figures, _figures(result, fidelity_to_truth))
    _draw_lines(bottom, footing, heights_in[-1])
    return figure


def _heading(result: Result, title: str, simulated: bool) -> list[_Line]:
    lines = _paragraph(title.strip() or "Reconstructed state", points=16, bold=True)
    signal, idler = result.data.dimensions
    settings = f"{len(result.data)} setting{'' if len(result.data) == 1 else 's'}"
    lines += _paragraph(f"{signal} x {idler} modes, {settings}, method {result.method}")
    if simulated:
        text = "SIMULATED: these counts come from a simulation, not from a measurement"
        lines.append(_Line(text, 12, _SIMULATED, bold=True, banner=True))
    if not result.sufficient:
        text = f"INSUFFICIENT DATA. {shortfall(result.figures)}"
        lines.append(_Line(text, 12, _ALARM, bold=True, banner=True))
    for caution in result.cautions:
        lines += _paragraph(caution, colour=_ALARM, bold=True)
    return lines


def _footing(result: Result, notes: str) -> list[_Line]:
    lines = _paragraph(f"Target: {result.target}") + _paragraph(f"Model: {result.model}")
    for sentence in explained(result.figures, result.method):
        lines += _paragraph(sentence)
    for warning in result.warnings:
        if warning not in result.cautions:  # Those stand in the heading.
            lines += _paragraph(f"Warning: {warning}", colour=_ALARM)
    return lines + (_paragraph(f"Notes: {notes}") if notes.strip() else [])


def _figures(result: Result, fidelity_to_truth: float | None) -> dict[str, str]:
    """Names and values, leaving out what is undefined for this result."""
    texts, goodness = quoted(result.figures, 3, result.method), result.goodness
    figures = {"Fidelity": "no target"}
    figures |= {LABELS[name]: texts.get(name, _WITHHELD) for name in result.figures}
    if fidelity_to_truth is not None:
        figures["Fidelity to true state"] = f"{fidelity_to_truth:.3f}"
    figures["Deviance"] = f"{goodness.deviance:.0f} on {goodness.degrees_of_freedom:.0f} d.o.f."
    figures["Scatter"] = f"{goodness.excess_scatter:.2f} x Poisson variance"
    figures["Outlying settings"] = str(len(goodness.outliers))
    return figures | ({} if result.interval_method else {"Intervals": "not computed"})


def _draw_figures(axes: Axes, figures: dict[str, str]) -> None:
    axes.set_axis_off()
    axes.set_title("Figures")
    for row, (name, value) in enumerate(figures.items()):
        height, colour = 0.93 - row / 10.5, "0.55" if value == _WITHHELD else _INK
        axes.text(-0.15, height, name, fontsize=10, color=colour)
        axes.text(1.0, height, value, fontsize=10, color=colour, horizontalalignment="right")


def _paragraph(
    text: str, points: float = 10, colour: str = _INK, bold: bool = False
) -> list[_Line]:
    font = FontProperties(
        family=_installed_fonts(), size=points, weight="bold" if bold else "normal"
    )
    lines = []
    for given in map(_printable, text.expandtabs().splitlines()):
        sample = given[:300] + " "
        width_points = TextToPath().get_text_width_height_descent(sample, font, ismath=False)[0]
        characters = int(0.88 * _WIDTH_IN * 72 * len(sample) / max(width_points, 1))
        lines += textwrap.wrap(given, characters) or [""]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"({len(lines) - _MOST_LINES} more lines are not shown)"]
    return [_Line(line, points, colour, bold) for line in lines]


def _draw_lines(panel: SubFigure, lines: list[_Line], height_in: float) -> None:
    top, families = 1 - 0.1 / height_in, _installed_fonts()
    for line in lines:
        height = line.height_in / height_in
        top -= height
        if line.banner:
            bar = Rectangle((0, top), 1, 0.92 * height, color=line.colour, linewidth=0)
            panel.add_artist(bar)
        panel.text(
            0.025,
            top + 0.3 * height,
            line.text,
            color="white" if line.banner else line.colour,
            fontsize=line.points,
            fontweight="bold" if line.bold else "normal",
            fontfamily=families,
            parse_math=False,
            usetex=False,
        )


def _installed_fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return [name for name in _FONTS if name in installed]


def _printable(text: str) -> str:
    """A character that no font has is written as its code, so that it is not lost in a box."""
    paths = [font_manager.findfont(name) for name in _installed_fonts()]
    fonts = [font_manager.get_font(path) for path in paths]

    def shown(character: str) -> str:
        visible = not unicodedata.category(character).startswith("C")
        if visible and any(font.get_char_index(ord(character)) for font in fonts):
            return character
        return f"<U+{ord(character):04X}>"

    return "".join(map(shown, text))
