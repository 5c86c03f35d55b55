"""One page that shows a finding, as a PNG, a PDF or an SVG."""

import os
import textwrap
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Rectangle
from matplotlib.textpath import TextToPath

from drivers.atomic import atomic_path, check_destination
from labcs.analyses.finding import INSUFFICIENT, Finding
from labcs.errors import InputError, StorageError
from labcs.panels import drawing
from labcs.views import Outcome, as_finding

REPORT_SUFFIXES = (".png", ".pdf", ".svg")

_DOTS_PER_INCH = 130
_LINE_SPACING = 1.5
_MOST_LINES = 40  # of one paragraph
_WITHHELD = "withheld"
_ALARM, _SIMULATED, _INK = "#b3261e", "#6a3fb5", "#1a1a1a"
# Tried in order for each character. Matplotlib ships the first, which has no Chinese or Japanese.
_FONTS = ("DejaVu Sans", "Microsoft YaHei", "Malgun Gothic", "Hiragino Sans", "Noto Sans CJK JP")


def write_report(
    result: Outcome,
    path: str | os.PathLike[str],
    *,
    title: str = "",
    notes: str = "",
    simulated: bool = False,
    fidelity_to_truth: float | None = None,
    overwrite: bool = False,
) -> None:
    """Draw a finding, a result or a certificate into a .png, .pdf or .svg file.

    Safe to call from any thread. Raises `InputError` for an unusable path, and `StorageError`
    if writing fails.
    """
    path = Path(path)
    check_report_path(path, overwrite=overwrite)
    finding = as_finding(result)
    if fidelity_to_truth is not None:
        checks = {"Fidelity to the truth": f"{fidelity_to_truth:.3f}", **finding.checks}
        finding = replace(finding, checks=checks, simulated=True)
    heading = _heading(finding, title, simulated or finding.simulated)
    figure = _page(finding, heading, _footing(finding, notes))
    try:
        with atomic_path(path, overwrite=overwrite) as scratch:
            figure.savefig(scratch, dpi=_DOTS_PER_INCH)
    except OSError as error:
        raise StorageError(f"cannot write {path}: {error.strerror or error}") from error


def check_report_path(path: Path, *, overwrite: bool = False) -> None:
    """Refuse a path that `write_report` would refuse, before time is spent on the result."""
    if path.suffix.lower() not in REPORT_SUFFIXES:
        raise InputError(f"a report is a .png or a .pdf or an .svg file, which {path} is not")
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


def _page(finding: Finding, heading: list[_Line], footing: list[_Line]) -> Figure:
    density, others = drawing.split(finding.panels)
    places = len(others) + 1  # The figures take the last one.
    columns = 2 if places in (2, 4) else drawing.COLUMNS
    rows = -(-places // columns)
    heights_in = [
        sum(line.height_in for line in heading) + 0.2,
        drawing.DENSITY_HEIGHT_IN if density else 0.01,
        rows * drawing.ROW_HEIGHT_IN,
        sum(line.height_in for line in footing) + 0.2,
    ]
    figure = Figure(figsize=(drawing.WIDTH_IN, sum(heights_in)))
    grid = figure.add_gridspec(4, 1, height_ratios=heights_in)
    top, matrix, details, bottom = (figure.add_subfigure(grid[row]) for row in range(4))
    _draw_lines(top, heading, heights_in[0])
    if density:
        drawing.draw_density(matrix, density.clearest)
    _draw_figures(drawing.draw_in_rows(details, others, rows, columns)[0], finding)
    _draw_lines(bottom, footing, heights_in[-1])
    return figure


def _heading(finding: Finding, title: str, simulated: bool) -> list[_Line]:
    lines = _paragraph(title.strip() or finding.title, points=16, bold=True)
    settings = f"{finding.measurements} setting{'' if finding.measurements == 1 else 's'}"
    lines += _paragraph(
        "{}: {} x {} modes, {}".format(finding.title, *finding.dimensions, settings)
    )
    if simulated:
        text = "SIMULATED: these counts come from a simulation, not from a measurement"
        lines.append(_Line(text, 12, _SIMULATED, bold=True, banner=True))
    if finding.shortfall:
        text = f"{INSUFFICIENT}. {finding.shortfall}"
        lines.append(_Line(text, 12, _ALARM, bold=True, banner=True))
    for caution in finding.cautions:
        lines += _paragraph(caution, colour=_ALARM, bold=True)
    return lines


def _footing(finding: Finding, notes: str) -> list[_Line]:
    lines = []
    for text in *(f"{label}: {fact}" for label, fact in finding.facts.items()), *finding.verdicts():
        lines += _paragraph(text)
    if finding.about_run:
        lines += _paragraph(" ".join(f"{label}: {t}." for label, t in finding.about_run.items()))
    for warning in finding.notes:
        lines += _paragraph(f"Warning: {warning}", colour=_ALARM)
    return lines + (_paragraph(f"Notes: {notes}") if notes.strip() else [])


def _draw_figures(axes: Axes, finding: Finding) -> None:
    rows = (
        dict.fromkeys(finding.labels.values(), _WITHHELD) | finding.quoted() | dict(finding.checks)
    )
    axes.set_title("Figures", fontsize=11)
    for row, (label, text) in enumerate(rows.items()):
        height, colour = 0.93 - row / max(10.5, len(rows)), "0.55" if text == _WITHHELD else _INK
        style: dict[str, Any] = {"fontsize": 9, "color": colour, "parse_math": False}
        axes.text(-0.2, height, label, **style)
        axes.text(1.06, height, text, horizontalalignment="right", **style)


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
        characters = int(0.88 * drawing.WIDTH_IN * 72 * len(sample) / max(width_points, 1))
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
