"""How long the window stalls while it lists 1000 runs, and what `labcs --help` costs.

Run `python -m benchmarks.browser` on a display, or with QT_QPA_PLATFORM=offscreen.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from PySide6.QtCore import Qt, QTimer

import labcs
from benchmarks.tables import print_header, print_row
from benchmarks.window import wait_for
from labcs.gui.app import opened_window
from labcs.gui.preferences import Preferences

RUNS = 1000


def browse(folder: Path) -> None:
    first = folder / "0.labcs"
    labcs.acquire(first, labcs.simulated_bench(), dim=3, kind="certify", seed=1, notes="a note")
    for number in range(1, RUNS):
        shutil.copy(first, folder / f"{number}.labcs")
    (folder / "torn.labcs").write_bytes(first.read_bytes()[:5000])
    with opened_window(Preferences(None)) as window:
        wait_for(window, lambda: True)  # The window's own first drawing is not the browser's.
        page, beats_s = window.browse, [time.perf_counter()]
        timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
        timer.timeout.connect(lambda: beats_s.append(time.perf_counter()))
        timer.start()
        page.folder = folder
        window.tabs.setCurrentWidget(page)
        wait_for(window, lambda: len(page.runs.shown) > RUNS)
        listed_s = time.perf_counter() - beats_s[0]
        wait_for(window, lambda: not page.reading.busy)
        timer.stop()
        stalls_ms = 1e3 * np.diff(beats_s)
        columns = "Listed after", "Analysed after", "Damaged", "Longest stall", "Over 50 ms"
        print_header(f"A folder of {RUNS} runs and a damaged file", *columns)
        print_row(
            f"{listed_s:.1f} s",
            f"{beats_s[-1] - beats_s[0]:.0f} s",
            str(sum(bool(line.problem) for line in page.runs.lines.values())),
            f"{stalls_ms.max():.0f} ms",
            f"{np.sum(stalls_ms > 50)} of {len(stalls_ms)}",
        )
        window.shut_down()
        wait_for(window, lambda: not window.isVisible())


def start_up() -> None:
    def taken_s(*arguments: str) -> float:
        start_s = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - start_s

    ratios = [taken_s("-m", "labcs", "--help") / taken_s("-c", "import numpy") for _ in range(9)]
    print_header("labcs --help, over an import of numpy", "Median", "Worst")
    print_row(f"{median(ratios):.2f}", f"{max(ratios):.2f}")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        browse(Path(scratch))
    start_up()
