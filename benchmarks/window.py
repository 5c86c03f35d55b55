"""How long the window stalls during a d = 17 run, and whether it slows or swells as a run grows.

Run `python -m benchmarks.window [SETTINGS]` on a display, or with QT_QPA_PLATFORM=offscreen. The
simulated bench never sleeps here, so it fights the window for the interpreter as no real one does.
"""

import mmap
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PySide6.QtCore import QEventLoop, Qt, QTimer

from benchmarks.tables import print_header, print_row
from drivers.bench_file import BenchConfig
from labcs.analyses.base import Request
from labcs.gui.app import opened_window
from labcs.gui.main_window import MainWindow
from labcs.gui.preferences import Preferences
from labcs.plans.base import PAPER_MEASUREMENTS
from labcs.plans.catalogue import make_plan

_BEAT_MS = 2
_STRETCHES = 5
_AIM_MS = 50


@dataclass(frozen=True)
class Beats:
    """One row for each time that the event loop came round."""

    settings: np.ndarray
    stall_ms: np.ndarray  # since the beat before
    cpu_ms: np.ndarray  # of the GUI thread in that time
    queued_ms: np.ndarray  # for which that thread was ready, but every core was taken
    memory_mb: np.ndarray
    estimates: np.ndarray  # how many had been shown


def follow_run(window: MainWindow, settings: int, path: Path) -> Beats:
    """From the click on Start until the final fit has been drawn."""
    rows = np.full((30 * settings + 300_000, 6), np.nan)  # Filled now, so that it does not swell.
    beats, estimates, concluded = 0, [], []

    def beat() -> None:
        nonlocal beats
        clocks = 1e3 * time.perf_counter(), 1e3 * time.thread_time(), _queued_ms()
        memory_mb = np.nan if beats % 50 else _resident_mb()
        done = window.watch.bar.progress.value()
        rows[min(beats, len(rows) - 1)] = done, *clocks, memory_mb, len(estimates)
        beats += 1

    window.runner.estimated.connect(lambda: estimates.append(None))
    window.watch.concluded.connect(concluded.append)
    timer = QTimer(interval=_BEAT_MS, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(beat)
    timer.start()
    window.runner.start(make_plan(17, measurements=settings, seed=1), path, "", Request())
    wait_for(window, lambda: bool(concluded) and window.mailbox.empty)
    timer.stop()
    done, *clocks_ms, memory_mb, shown = rows[:beats].T
    stall_ms, cpu_ms, queued_ms = np.diff(clocks_ms)
    return Beats(done[1:], stall_ms, cpu_ms, queued_ms, memory_mb[1:], shown[1:])


def print_beats(beats: Beats, settings: int) -> None:
    print_header(
        f"The window during {settings} settings at d = 17",
        "Settings",
        "Longest stall (ms)",
        "99.9th percentile (ms)",
        f"Stalls over {_AIM_MS} ms",
        "Longest, less waiting for a core (ms)",
        "Longest in CPU time (ms)",
        "Redraw, CPU (ms)",
        "Median memory (MB)",
    )
    edges = np.linspace(0, settings, _STRETCHES + 1).astype(int)
    stretches = {
        f"{low} to {high}": (beats.settings >= (low or -1)) & (beats.settings < high)
        for low, high in pairwise(edges)
    }
    for name, chosen in (stretches | {"final fit": beats.settings == settings}).items():
        stall_ms, cpu_ms = beats.stall_ms[chosen], beats.cpu_ms[chosen]
        print_row(
            name,
            f"{stall_ms.max():.0f}",
            f"{np.percentile(stall_ms, 99.9):.0f}",
            f"{np.sum(stall_ms > _AIM_MS)} of {len(stall_ms)}",
            f"{np.max(stall_ms - beats.queued_ms[chosen]):.0f}",
            f"{cpu_ms.max():.0f}",
            f"{_redraw_ms(cpu_ms, beats.estimates[chosen]):.1f}",
            f"{np.nanmedian(beats.memory_mb[chosen]):.0f}",
        )


def _redraw_ms(cpu_ms: np.ndarray, estimates: np.ndarray) -> float:
    """Each estimate redraws four plots, in the four longest beats before the next: their mean."""
    batches = [np.sort(cpu_ms[estimates == each])[-4:] for each in np.unique(estimates)]
    return float(np.median([batch.mean() for batch in batches]))


def _resident_mb() -> float:
    return _second_number("/proc/self/statm") * mmap.PAGESIZE / 1e6


def _queued_ms() -> float:
    return _second_number("/proc/thread-self/schedstat") / 1e6


def _second_number(path: str) -> int:
    """Only Linux has these files; elsewhere the answer is 0."""
    try:
        return int(Path(path).read_bytes().split()[1])
    except OSError:
        return 0


def wait_for(window: MainWindow, condition: Callable[[], bool]) -> None:
    loop, timer = QEventLoop(), QTimer(interval=100)
    timer.timeout.connect(lambda: loop.quit() if condition() or window.notice.isVisible() else None)
    timer.start()
    loop.exec()
    if not condition():
        raise SystemExit(window.notice.label.text())


def main() -> None:
    settings = int(sys.argv[1]) if len(sys.argv) > 1 else PAPER_MEASUREMENTS
    with TemporaryDirectory() as folder, opened_window(Preferences(None)) as window:
        window.link.open(BenchConfig(), window.measure.form.modes())
        wait_for(window, lambda: window.link.idle)
        print_beats(follow_run(window, settings, Path(folder) / "run.labcs"), settings)
        window.shut_down()
        wait_for(window, lambda: not window.isVisible())


if __name__ == "__main__":
    main()
