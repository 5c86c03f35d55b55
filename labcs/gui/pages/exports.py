"""Writing out what the Review page shows."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QObject, QPoint, QSize, Signal
from PySide6.QtGui import QAction, QColor, QImage
from PySide6.QtWidgets import QMenu, QWidget

from labcs.gui import theme
from labcs.gui.file_dialogs import Files
from labcs.gui.work import jobs
from labcs.gui.work.errand import Errand
from labcs.gui.work.jobs import Analysed
from labcs.gui.work.mailbox import Mailbox

_DATA = {".npz": "NumPy arrays", ".csv": "Table", ".h5": "HDF5", ".mat": "MATLAB"}
_RESULT = {".npz": "NumPy arrays", ".json": "JSON"}
_REPORT = {".pdf": "PDF", ".png": "Picture", ".svg": "SVG"}
_VECTOR = {".pdf": "PDF", ".svg": "SVG"}
_FIGURE_SCALE, _MARGIN_PX = 2, 12


class Exports(QObject):
    written = Signal(object)  # a path
    failed = Signal(str)

    def __init__(self, figure: QWidget, mailbox: Mailbox, files: Files) -> None:
        super().__init__(figure)
        self.writing = Errand(mailbox, writes=True)
        self._figure, self._files = figure, files
        self._analysis: Analysed | None = None
        self.actions = {
            "data": self._action("&Data…", "data", _DATA, jobs.save_data),
            "result": self._action("&Figures and state…", "result", _RESULT, jobs.save_result),
            "plots": self._action("&Plots as shown…", "plots", {".png": "Picture"}, None),
            "report": self._action("&Report…", "report", _REPORT, jobs.save_report),
        }
        self.figures = QMenu("Figure for a pap&er", figure)
        self.actions["figure"] = self.figures.menuAction()
        self.actions["report"].setShortcut("Ctrl+E")
        self.writing.produced.connect(self.written)
        self.writing.failed.connect(self.failed)
        self.writing.busy_changed.connect(lambda: self.offer(self._analysis))
        self.offer(None)

    def offer(self, analysis: Analysed | None) -> None:
        """A result waits for its intervals, so that no export lacks them."""
        self._analysis = analysis
        free = analysis is not None and not self.writing.busy
        fitted = bool(analysis and analysis.complete and analysis.finding)
        for name, action in self.actions.items():
            action.setEnabled(free and (fitted or name in ("data", "plots")))
        panels = analysis.finding.panels if analysis and analysis.finding and fitted else ()
        self.figures.clear()
        for number, title in enumerate(["All panels", *(each.title for each in panels)]):
            job = partial(jobs.save_figure, number)
            action = self._action(f"{title.replace('&', '&&')}…", "figure", _VECTOR, job)
            action.setParent(self.figures)
            self.figures.addAction(action)

    def _action(
        self,
        text: str,
        what: str,
        kinds: Mapping[str, str],
        job: Callable[[Analysed, Path], Iterator[Path]] | None,
    ) -> QAction:
        def ask_for_path() -> None:
            if (analysis := self._analysis) is not None:
                stem, write = (
                    f"{analysis.loaded.path.stem}-{what}",
                    partial(self._write, job, analysis),
                )
                self._files.save(
                    f"Export the {what}", stem, kinds, write, analysis.loaded.path.parent
                )

        action = QAction(text, self)
        action.triggered.connect(ask_for_path)
        return action

    def _write(
        self, job: Callable[[Analysed, Path], Iterator[Path]] | None, analysis: Analysed, path: Path
    ) -> None:
        source = analysis.loaded.path
        if path.exists() and source.exists() and path.samefile(source):
            self.failed.emit(f"{path} is the file being reviewed; choose another name")
        elif job is None:
            self.writing.start(jobs.save_picture, self._picture(), path)
        else:
            self.writing.start(job, analysis, path)

    def _picture(self) -> bytes:
        size = self._figure.size() + QSize(2, 2) * _MARGIN_PX
        image = QImage(size * _FIGURE_SCALE, QImage.Format.Format_RGB32)
        image.fill(QColor(theme.BACKGROUND))
        image.setDevicePixelRatio(_FIGURE_SCALE)
        self._figure.render(image, QPoint(_MARGIN_PX, _MARGIN_PX))
        buffer = QBuffer()
        buffer.open(QIODevice.OpenModeFlag.WriteOnly)
        image.save(buffer, "PNG")  # type: ignore[call-overload]
        return bytes(buffer.data().data())
