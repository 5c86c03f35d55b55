"""A finding's chief panel: the density matrix or tables of counts as images, or else a curve."""

from math import degrees

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QStandardItemModel
from PySide6.QtWidgets import QCheckBox, QStackedLayout, QWidget

from labcs.analyses.finding import Finding
from labcs.gui import theme
from labcs.gui.notation import MINUS, RHO
from labcs.gui.plots.curves import PanelPlot
from labcs.gui.plots.heat_map import HeatMap, round_limit
from labcs.gui.widgets import Label, Line, choice, choose, column, holding, row, tipped
from labcs.panels import (
    MOST_BLOCKLESS_ROWS,
    Bars,
    Curves,
    DensityMatrix,
    Matrix,
    Submatrix,
    density_among,
)

_PHASE_NEEDS = 0.05  # of the largest modulus; below that a phase is mostly noise
_DISPLAYS = {
    "parts": "Real and imaginary",
    "polar": "Modulus and phase",
    "counts": "Counts by mode",
}


def side_panels(finding: Finding | None) -> list[Curves | Bars | None]:
    """The two that `MatrixView` leaves for the small plots."""
    plots = _plots(finding)
    has_images = bool(_density(finding) or _tables(finding))
    return [*plots[not has_images :], None, None][:2]


class MatrixControls(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.display = choice(_DISPLAYS, "What the two images show")
        self.full = tipped(QCheckBox("F&ull matrix"), "Every state, not only the fullest block")
        layout = row(self.display, self.full)
        layout.setContentsMargins(0, 0, 6, 0)
        self.setLayout(layout)
        self.display.currentIndexChanged.connect(self.changed)
        self.full.toggled.connect(self.changed)

    def suit(self, dimensions: tuple[int, int]) -> None:
        """Start new data on the view that shows them best."""
        if self.display.currentData() == "counts":
            choose(self.display, "parts")
        self.full.setChecked(dimensions[0] * dimensions[1] <= MOST_BLOCKLESS_ROWS)

    def offer(self, finding: Finding) -> None:
        model = self.display.model()
        assert isinstance(model, QStandardItemModel)
        model.item(self.display.findData("counts")).setEnabled(bool(_tables(finding)))
        self.setVisible(_density(finding) is not None)


class MatrixView(QWidget):
    def __init__(self, controls: MatrixControls, *, with_controls: bool = False) -> None:
        super().__init__()
        self.first, self.second, self.curve = HeatMap(), HeatMap(), PanelPlot()
        self.caption, self.cursor_value = Line(), Line(align=Qt.AlignmentFlag.AlignHCenter)
        self.placeholder = Label("", theme.MUTED, 20, wrap=True)
        self.placeholder.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.finding: Finding | None = None
        self._controls = controls
        self._rival: Finding | None = None
        self._hover: tuple[int, tuple[int, int] | None] = (0, None)
        self._images = holding(row((self.first, 1), (self.second, 1)))
        self._stack = QStackedLayout()
        for widget in self.placeholder, self._images, self.curve:
            self._stack.addWidget(widget)
        heading = row((self.caption, 1), *([controls] if with_controls else []))
        layout = column(heading, (self._stack, 1), self.cursor_value)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        self.setLayout(layout)
        controls.changed.connect(self._draw)
        self.first.hovered.connect(lambda cell: self._point_at(0, cell))
        self.second.hovered.connect(lambda cell: self._point_at(1, cell))

    @property
    def shown(self) -> Submatrix | None:
        return self._part_of(self.finding)

    def clear(self, reason: str) -> None:
        self.placeholder.setText(reason)
        self.finding = self._rival = None
        self._draw()

    def show_finding(self, finding: Finding | None) -> None:
        self.finding = finding
        if finding is not None:
            self.placeholder.setText(finding.title)
            self._controls.offer(finding)
        self._draw()

    def share_scale_with(self, rival: Finding | None) -> None:
        self._rival = rival
        self._draw()

    @property
    def _shown_tables(self) -> list[Matrix]:
        wanted = self._controls.display.currentData() == "counts" or self.shown is None
        return _tables(self.finding)[:2] if wanted else []

    def _part_of(self, finding: Finding | None) -> Submatrix | None:
        if (density := _density(finding)) is None:
            return None
        return density.whole if self._controls.full.isChecked() else density.block or density.whole

    def _draw(self) -> None:
        shown, tables, plots = self.shown, self._shown_tables, _plots(self.finding)
        self._stack.setCurrentWidget(
            self._images if shown or tables else self.curve if plots else self.placeholder
        )
        self.second.setVisible(len(tables) != 1)
        if tables:
            self._draw_tables(tables)
        elif shown is not None:
            self._draw_matrix(shown)
        else:
            self.curve.show_panel(plots[0] if plots else None)
            self.caption.show_text("")
        self._point_at(*self._hover)

    def _draw_tables(self, tables: list[Matrix]) -> None:
        self.caption.show_text("Share of the pairs, after accidentals and efficiencies")
        for image, table in zip((self.first, self.second), tables, strict=False):
            scale = theme.POSITIVE_MAP, (0.0, round_limit(table.values))
            image.show_values(table.values, table.title, table.rows, table.columns, *scale)

    def _draw_matrix(self, shown: Submatrix) -> None:
        density, text = _density(self.finding), shown.caption
        assert density is not None
        text = text if density.is_determined else f"Not determined: {text[0].lower()}{text[1:]}"
        is_sound = density.is_determined and shown.is_fair
        self.caption.show_text(text, theme.TEXT if is_sound else theme.CAUTION)
        values, rival = shown.values, self._part_of(self._rival)
        limit = max(round_limit(part.values) for part in (shown, rival or shown))
        if self._controls.display.currentData() == "polar":
            modulus = np.abs(values)
            phase = np.where(
                modulus >= _PHASE_NEEDS * modulus.max(), np.angle(values, True), np.nan
            )
            images = [
                (modulus, "Modulus", theme.POSITIVE_MAP, (0.0, limit)),
                (phase, "Phase (degrees)", theme.PHASE_MAP, (-180.0, 180.0)),
            ]
        else:
            images = [
                (values.real, "Real part", theme.SIGNED_MAP, (-limit, limit)),
                (values.imag, "Imaginary part", theme.SIGNED_MAP, (-limit, limit)),
            ]
        for image, (part, title, *scale) in zip((self.first, self.second), images, strict=True):
            image.show_values(part, title, shown.side, shown.side, *scale, first_row_on_top=True)

    def _point_at(self, image: int, cell: tuple[int, int] | None) -> None:
        self._hover, text, shown, tables = (image, cell), "", self.shown, self._shown_tables
        if cell is not None and image < len(tables):
            text = _share_at(tables[image], *cell)
        elif cell is not None and shown is not None and max(cell) < len(shown.values):
            value, (bra, ket) = shown.values[cell], (shown.side.labels[at] for at in cell)
            text = (
                f"⟨{bra}|{RHO}|{ket}⟩ = {value.real:.4f} {value.imag:+.4f}i"
                f" = {abs(value):.4f} at {degrees(np.angle(value)):.0f}°"
            )
        self.cursor_value.show_text(text.replace("-", MINUS))


def _density(finding: Finding | None) -> DensityMatrix | None:
    return density_among(finding.panels) if finding else None


def _tables(finding: Finding | None) -> list[Matrix]:
    return [panel for panel in finding.panels if isinstance(panel, Matrix)] if finding else []


def _plots(finding: Finding | None) -> list[Curves | Bars]:
    return [each for each in finding.panels if isinstance(each, Curves | Bars)] if finding else []


def _share_at(table: Matrix, row: int, column: int) -> str:
    rows, columns = table.rows, table.columns
    if row >= len(rows.labels) or column >= len(columns.labels):
        return ""
    share = table.values[row, column]
    value = "not measured" if np.isnan(share) else f"{100 * share:.2f} %"
    return f"{rows.name} = {rows.labels[row]}, {columns.name} = {columns.labels[column]}: {value}"
