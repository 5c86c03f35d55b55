"""A dark look for a dark lab. The colours stay apart under the common colour blindnesses."""

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette, QPen
from PySide6.QtWidgets import QApplication

BACKGROUND, PANEL, RAISED, LINE = "#15171b", "#1f2329", "#2e333c", "#454c57"
TEXT, MUTED, DISABLED = "#e3e6ea", "#a3abb6", "#646c78"
SIGNAL, IDLER, PAIRS = "#56b4e9", "#e69f00", "#4fdcb0"
ACCENT, CAUTION, ALARM, SIMULATED = "#22699e", "#f0e442", "#ff8a70", "#6a3fb5"

SIMULATED_TEXT = "#bda4f5"

_LEAST_FONT_PX = 14

# Zero is dark, so that an empty matrix does not light the room.
SIGNED_MAP = pg.ColorMap(
    [0, 0.2, 0.5, 0.8, 1], ["#b8e4ff", "#2f8fdd", "#000000", "#d97a00", "#ffe2a8"]
)
POSITIVE_MAP = pg.ColorMap([0, 0.6, 1], ["#000000", "#d97a00", "#ffe2a8"])
PHASE_MAP = pg.colormap.get("CET-CBC1")

_STYLE = f"""
QTabWidget::pane {{ border: 0; border-top: 1px solid {LINE}; }}
QTabBar::tab {{ padding: 6px 20px; font-size: 17px; color: {MUTED}; background: {BACKGROUND};
    border-bottom: 3px solid transparent; }}
QTabBar::tab:selected {{ color: {TEXT}; border-bottom-color: {SIGNAL}; }}
QTabBar::tab:hover {{ color: {TEXT}; }}
QGroupBox {{ background: {PANEL}; border-radius: 6px; padding: 34px 6px 6px 6px;
    font-size: 17px; font-weight: bold; }}
QGroupBox::title {{ subcontrol-origin: padding; left: 14px; top: 10px; }}
QPushButton {{ background: {RAISED}; border: 1px solid {LINE}; border-radius: 4px;
    padding: 6px 14px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {SIGNAL}; }}
QPushButton:pressed, QPushButton:checked, QPushButton[primary="true"] {{ background: {ACCENT}; }}
QPushButton:disabled {{ background: {PANEL}; border-color: {RAISED}; color: {DISABLED}; }}
QCheckBox::indicator:unchecked, QRadioButton::indicator:unchecked {{ width: 12px; height: 12px;
    border: 1px solid {MUTED}; }}
QRadioButton::indicator:unchecked {{ border-radius: 7px; }}
QCheckBox::indicator:unchecked:disabled, QRadioButton::indicator:unchecked:disabled {{
    border-color: {DISABLED}; }}
QProgressBar {{ background: {RAISED}; border: 0; border-radius: 4px; text-align: center;
    font-size: 17px; min-height: 30px; }}
QProgressBar::chunk {{ background: {ACCENT}; border-radius: 4px; }}
QSplitter::handle {{ background: {BACKGROUND}; }}
QSplitter::handle:hover {{ background: {RAISED}; }}
QDialog {{ background: {PANEL}; }}
QHeaderView::section {{ background: {PANEL}; color: {MUTED}; border: 0; padding: 5px 4px; }}
QTableView, QTreeView {{ background: {BACKGROUND}; }}
QTreeView::item {{ padding: 5px 0; }}
QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
QToolTip {{ color: {TEXT}; background: {RAISED}; border: 1px solid {LINE}; }}
"""


def apply_theme(application: QApplication) -> None:
    if application.styleSheet() == _STYLE:
        return
    application.setStyle("Fusion")
    palette, role = QPalette(QColor(RAISED), QColor(BACKGROUND)), QPalette.ColorRole
    for colour, roles in {
        TEXT: (role.WindowText, role.Text, role.ButtonText, role.HighlightedText),
        RAISED: (role.Base,),
        PANEL: (role.AlternateBase,),
        ACCENT: (role.Highlight,),
        MUTED: (role.PlaceholderText,),
    }.items():
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in role.WindowText, role.Text, role.ButtonText, role.PlaceholderText:
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(DISABLED))
    palette.setColor(QPalette.ColorGroup.Disabled, role.Base, QColor(PANEL))
    application.setPalette(palette)
    font = application.font()
    font.setPixelSize(max(_LEAST_FONT_PX, round(font.pointSizeF() * 4 / 3)))
    application.setFont(font)
    application.setStyleSheet(_STYLE)
    pg.setConfigOptions(background=BACKGROUND, foreground=MUTED, imageAxisOrder="row-major")


def pen(colour: str, width_px: float = 1, *, dashed: bool = False) -> QPen:
    """For pyqtgraph, which counts in the screen's own pixels and so draws thin at a high DPI."""
    style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
    scale = QApplication.primaryScreen().devicePixelRatio()
    return pg.mkPen(colour, width=width_px * scale, style=style)
