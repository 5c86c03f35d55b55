"""Loading and saving the alignment, and asking before an unsaved one is lost."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from calibration.file import STALE_AFTER_DAYS, read_calibration
from drivers.slm.settings import Alignment
from holograms.bases import ModeSet
from labcs.gui.dialogs import ask
from labcs.gui.file_dialogs import Files
from labcs.gui.notation import age_text
from labcs.gui.work import jobs
from labcs.gui.work.errand import Errand
from labcs.gui.work.link import BenchLink
from labcs.gui.work.mailbox import Action
from labcs.gui.work.operator import BY_HAND, BY_ROUTINES

_KIND = "Calibrations"


class CalibrationFiles(QObject):
    changed = Signal()

    def __init__(self, parent: QWidget, link: BenchLink, files: Files) -> None:
        super().__init__(parent)
        self.writing = Errand(link.mailbox, writes=True)
        self._parent, self._link, self._files = parent, link, files
        self.folder: Path | None = None  # the bench file's
        self._saved: tuple[Alignment, Path] | None = None
        self._being_saved: Alignment | None = None
        self.writing.produced.connect(self._note_saved)
        self.writing.busy_changed.connect(self.changed)
        link.changed.connect(self.changed)

    @property
    def can_save(self) -> bool:
        return self._link.status is not None and not self.writing.busy

    @property
    def unsaved(self) -> bool:
        status = self._link.status
        return bool(status and status.origin in (BY_HAND, BY_ROUTINES) and not self._saved_as)

    @property
    def description(self) -> str:
        if (status := self._link.status) is None:
            return "no bench is connected"
        if path := self._saved_as:
            return f"{status.origin}, saved as {path.name}"
        return status.origin + (", in no file of its own" if self.unsaved else "")

    def about(self, modes: ModeSet) -> tuple[str, bool]:
        """Which calibration is in use, its age, and what it lacks. Also whether it is sound."""
        if (status := self._link.status) is None:
            return "No bench is connected.", True
        found, lacking = status.calibration, status.calibration.unmeasured(modes)
        text = f"Alignment {self.description}. "
        text += f"Calibrated {age_text(found.created)}." if found.results else "Not calibrated."
        text += f"\nNot measured: {', '.join(lacking)}." if lacking else " Everything was measured."
        return text, not lacking and datetime.now(UTC) - found.created < timedelta(STALE_AFTER_DAYS)

    def open(self) -> None:
        self._files.open("Load a calibration", f"{_KIND} (*.toml)", self._load, self.folder)

    def save(self) -> None:
        stem = f"calibration-{datetime.now():%Y%m%d-%H%M}"
        self._files.save("Save the calibration", stem, {".toml": _KIND}, self._write, self.folder)

    def unless_unsaved(self, answer: str, action: Action) -> None:
        if self.unsaved and not (self._link.status and self._link.status.is_kept):
            question = "The alignment has not been saved, and would be lost."
            ask(self._parent, question, {"Save it…": self.save, answer: action})
        else:
            action()

    @property
    def _saved_as(self) -> Path | None:
        status = self._link.status
        current = status and self._saved and status.calibration.alignment == self._saved[0]
        return self._saved[1] if current and self._saved else None

    def _load(self, path: Path) -> None:
        operator, origin = self._link.operator, f"from {path.name}"
        self._link.submit(lambda: operator.use_calibration(read_calibration(path), origin))

    def _write(self, path: Path) -> None:
        if (status := self._link.status) is not None:
            self._being_saved = status.calibration.alignment
            # Plots are replaced only along with the file that the user has agreed to replace.
            self.writing.start(jobs.save_calibration, status.calibration, path, path.exists())

    def _note_saved(self, path: Path) -> None:
        assert self._being_saved is not None
        self._saved = self._being_saved, path
        self.changed.emit()
