"""The density matrix, or a scan's counts, as two images."""

from math import degrees

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QStandardItemModel
from PySide6.QtWidgets import QCheckBox, QStackedLayout, QWidget

from labcs.gui import theme
from labcs.gui.notation import ELL, MINUS, RHO, signed
from labcs.gui.plots.heat_map import HeatMap, Side, round_limit
from labcs.gui.widgets import Label, Line, choice, choose, column, holding, row, tipped
from labcs.gui.work.count_tables import CountTable
from labcs.gui.work.estimate import Estimate, Submatrix

_ALWAYS_WHOLE = 16  # joint dimension
_PHASE_NEEDS = 0.05  # of the largest modulus; below that a phase is mostly noise
_DISPLAYS = {
    "parts": "Real and imaginary",
    "polar": "Modulus and phase",
    "counts": "Counts by mode",
}
_BLOCK = f"|{MINUS}{ELL}, {ELL}⟩"


class MatrixControls(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.display = choice(_DISPLAYS, "What the two images show")
        self.full = tipped(QCheckBox("F&ull matrix"), f"Every state, not only the {_BLOCK} block")
        layout = row(self.display, self.full)
        layout.setContentsMargins(0, 0, 6, 0)
        self.setLayout(layout)
        self.offer_counts(False)
        self.display.currentIndexChanged.connect(self.changed)
        self.full.toggled.connect(self.changed)

    def suit(self, dimensions: tuple[int, int], *, scan: bool) -> None:
        """Start new data on the view that shows them best."""
        if scan or self.display.currentData() == "counts":
            choose(self.display, "counts" if scan else "parts")
        self.offer_counts(scan)
        self.full.setChecked(dimensions[0] * dimensions[1] <= _ALWAYS_WHOLE)

    def offer_counts(self, offered: bool) -> None:
        model = self.display.model()
        assert isinstance(model, QStandardItemModel)
        model.item(self.display.findData("counts")).setEnabled(offered)


class MatrixView(QWidget):
    def __init__(self, controls: MatrixControls, *, with_controls: bool = False) -> None:
        super().__init__()
        self.first, self.second = HeatMap(), HeatMap()
        self.caption, self.cursor_value = Line(), Line(align=Qt.AlignmentFlag.AlignHCenter)
        self.placeholder = Label("", theme.MUTED, 20, wrap=True)
        self.placeholder.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.estimate: Estimate | None = None
        self._controls = controls
        self._tables: tuple[CountTable, ...] = ()
        self._rival: Estimate | None = None
        self._hover: tuple[int, tuple[int, int] | None] = (0, None)
        self._stack = QStackedLayout()
        self._stack.addWidget(self.placeholder)
        self._stack.addWidget(holding(row((self.first, 1), (self.second, 1))))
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
        return self._part_of(self.estimate)

    def clear(self, reason: str) -> None:
        self.placeholder.setText(reason)
        self.estimate, self._tables, self._rival = None, (), None
        self._draw()

    def show_estimate(self, estimate: Estimate | None) -> None:
        self.estimate = estimate
        self._draw()

    def show_tables(self, tables: tuple[CountTable, ...]) -> None:
        self._tables = tables
        if tables:
            self._controls.offer_counts(True)
        self._draw()

    def share_scale_with(self, rival: Estimate | None) -> None:
        self._rival = rival
        self._draw()

    @property
    def _shows_tables(self) -> bool:
        wanted = self._controls.display.currentData() == "counts" or self.estimate is None
        return wanted and bool(self._tables)

    def _part_of(self, estimate: Estimate | None) -> Submatrix | None:
        if estimate is None:
            return None
        return (
            estimate.whole if self._controls.full.isChecked() else estimate.block or estimate.whole
        )

    def _draw(self) -> None:
        shown = self.shown
        self._stack.setCurrentIndex(int(self._shows_tables or shown is not None))
        self.second.setVisible(not self._shows_tables or len(self._tables) > 1)
        if self._shows_tables:
            self._draw_tables()
        elif shown is not None:
            self._draw_matrix(shown)
        else:
            self.caption.show_text("")
        self._point_at(*self._hover)

    def _draw_tables(self) -> None:
        self.caption.show_text("Share of the pairs, after accidentals and efficiencies")
        for image, table in zip((self.first, self.second), self._tables, strict=False):
            title = "Fourier states k" if table.fourier else f"Modes {ELL}"
            levels = 0.0, round_limit(table.shares)
            image.show_values(table.shares, title, *_sides(table), theme.POSITIVE_MAP, levels)

    def _draw_matrix(self, shown: Submatrix) -> None:
        self._write_caption(shown)
        values, rival = shown.values, self._part_of(self._rival)
        limit = max(round_limit(part.values) for part in (shown, rival or shown))
        side = Side(f"({ELL} signal, {ELL} idler)", [_pair(state) for state in shown.states])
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
            image.show_values(part, title, side, side, *scale, first_row_on_top=True)

    def _write_caption(self, shown: Submatrix) -> None:
        assert self.estimate is not None
        outside = f"{100 * shown.weight_outside:.1f} % of the weight lies outside"
        if shown is self.estimate.block:
            text = f"{_BLOCK} block; {outside}"
        elif len(shown.states) < self.estimate.populations.size:
            text = f"The {len(shown.states)} fullest rows; {outside}"
        else:
            text = "The full density matrix"
        doubtful = not self.estimate.sufficient or shown.weight_outside > 0.5
        text = text if self.estimate.sufficient else f"Not determined: {text[0].lower()}{text[1:]}"
        self.caption.show_text(text, theme.CAUTION if doubtful else theme.TEXT)

    def _point_at(self, image: int, cell: tuple[int, int] | None) -> None:
        self._hover, text, shown = (image, cell), "", self.shown
        if cell is not None and self._shows_tables and image < len(self._tables):
            text = _share_at(self._tables[image], *cell)
        elif cell is not None and shown is not None and max(cell) < len(shown.states):
            value, (bra, ket) = shown.values[cell], (_pair(shown.states[at]) for at in cell)
            text = (
                f"⟨{bra}|{RHO}|{ket}⟩ = {value.real:.4f} {value.imag:+.4f}i"
                f" = {abs(value):.4f} at {degrees(np.angle(value)):.0f}°"
            )
        self.cursor_value.show_text(text.replace("-", MINUS))


def _pair(state: tuple[int, int]) -> str:
    return ", ".join(map(signed, state))


def _sides(table: CountTable) -> tuple[Side, Side]:
    name, write = ("k", str) if table.fourier else (ELL, signed)
    return (
        Side(f"{name} signal", [write(label) for label in table.signal]),
        Side(f"{name} idler", [write(label) for label in table.idler]),
    )


def _share_at(table: CountTable, row: int, column: int) -> str:
    rows, columns = _sides(table)
    if row >= len(rows.labels) or column >= len(columns.labels):
        return ""
    share = table.shares[row, column]
    value = "not measured" if np.isnan(share) else f"{100 * share:.2f} %"
    return f"{rows.name} = {rows.labels[row]}, {columns.name} = {columns.labels[column]}: {value}"
