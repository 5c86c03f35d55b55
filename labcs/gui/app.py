"""Opening the window for a command."""

import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from pyqtgraph.util.garbage_collector import GarbageCollector
from PySide6.QtCore import QEvent, QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from calibration.file import Calibration
from drivers.atomic import atomic_path
from drivers.bench_file import BenchConfig
from drivers.simulated.source import Source
from labcs.errors import InputError, StorageError
from labcs.files.importers import ReadOptions
from labcs.files.loading import load
from labcs.gui.demo import demonstrate
from labcs.gui.main_window import USUAL_SIZE, MainWindow
from labcs.gui.preferences import Preferences
from labcs.gui.theme import apply_theme
from labcs.gui.work.errand import Errand
from labcs.plans.base import Plan
from labcs.plans.catalogue import make_plan
from labcs.views.saved import saved_finding

# A repaint gives up the interpreter's lock hundreds of times. With the usual 5 ms, a busy bench
# thread would keep it that long every time.
_SWITCH_INTERVAL_S = 0.0005
_INTERRUPTED = 130


def run_window(
    *,
    file: Path | None = None,
    reading: ReadOptions | None = None,
    config: BenchConfig | None = None,
    bench_file: Path | None = None,
    plan: Plan | None = None,
    calibration: Calibration | None = None,
    source: Source | None = None,
    demo_out: Path | None = None,
    screenshot: Path | None = None,
) -> int:
    """Show the window until it is closed, and return the exit status.

    `file` opens under Review, `config` of `bench_file` connects at once, and `plan` fills in the
    form. `demo_out` starts a run into that file, and writes its report beside it. `screenshot`
    saves the window once it has nothing left to do, and closes it.
    """
    if calibration is not None and config is None:
        raise InputError("a calibration needs a bench: add --simulate or --bench")
    if file is not None and not saved_finding(file):
        load(file, reading, allow_dark=True)  # A bad file is named in the terminal.
    # A demonstration or a screenshot neither follows nor changes the user's settings.
    remembering = demo_out is None and screenshot is None
    with opened_window(Preferences.of_user() if remembering else Preferences(None)) as window:
        if plan is not None:
            window.measure.form.fill(plan)
        if config is not None:
            link, then = window.link, None
            if demo_out is not None:
                then = partial(demonstrate, window, plan or make_plan(), demo_out)
                window.watch.matrix.clear("Starting the simulated bench…")
            if calibration is not None:
                then = partial(link.use_calibration, calibration, "from the command line", then)
            window.connect_page.open_given(config, bench_file, source, then)
            if config.simulated:  # Its devices need no looking at.
                window.tabs.setCurrentWidget(window.watch if demo_out else window.measure)
        if file is not None:
            window.review.reading = reading or ReadOptions()
            window.review.open(file)
        problems = [] if screenshot is None else _save_when_settled(window, screenshot)
        status = _run_until_closed(window)
    if problems:
        raise problems[0]
    return status


@contextmanager
def opened_window(preferences: Preferences) -> Iterator[MainWindow]:
    """The window on show, in an interpreter that is set up to keep it responsive."""
    # Before any bench opens, because slmsuite's OpenCV points Qt at its own plugins.
    application = QApplication.instance() or QApplication(["labcs"])
    assert isinstance(application, QApplication)
    apply_theme(application)
    window = MainWindow(preferences)
    with ExitStack() as restore:
        restore.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        # Qt's objects must be collected on their own thread. Freezing keeps each collection short.
        collector = GarbageCollector()
        gc.freeze()
        window.runner.started.connect(lambda: gc.freeze())  # with what the drivers have imported
        for undo in gc.enable, gc.unfreeze, collector.timer.stop:
            restore.callback(undo)
        window.show()
        window.draw_watch_ahead()
        yield window
        window.deleteLater()
        application.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def _run_until_closed(window: MainWindow) -> int:
    loop, status = QEventLoop(), 0

    def interrupt(*signal_and_frame: object) -> None:
        nonlocal status
        status = _INTERRUPTED
        QTimer.singleShot(0, window.shut_down)

    def show_bug(kind: type[BaseException], error: BaseException, traceback: object) -> None:
        sys.__excepthook__(kind, error, error.__traceback__)
        window.mailbox.post(window.report, error)

    with ExitStack() as restore:
        for number in signal.SIGINT, signal.SIGTERM:
            restore.callback(signal.signal, number, signal.signal(number, interrupt))
        restore.callback(setattr, sys, "excepthook", sys.excepthook)
        sys.excepthook = show_bug
        window.closed.connect(loop.quit)
        loop.exec()
    return status


def _save_when_settled(window: MainWindow, path: Path) -> list[BaseException]:
    """The list comes to hold whatever went wrong, since nobody is there to read a notice."""
    problems: list[BaseException] = []
    window.resize(USUAL_SIZE)
    window.link.failed.connect(lambda error, retry: problems.append(error))
    window.review.failed.connect(lambda text: problems.append(InputError(text)))

    def save_if_settled() -> None:
        working = any(errand.busy for errand in window.findChildren(Errand))
        if working or window.link.activity or not window.mailbox.empty:
            return
        timer.stop()
        try:
            with atomic_path(path) as scratch:
                if not window.grab().save(str(scratch), None if path.suffix else "PNG"):
                    raise StorageError(f"cannot write {path} as a picture; try a .png")
        except (InputError, StorageError, OSError) as error:
            problems.append(error)
        window.shut_down()

    timer = QTimer(window, interval=100)
    timer.timeout.connect(save_if_settled)
    timer.start()
    return problems
