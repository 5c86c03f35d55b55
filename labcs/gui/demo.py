"""The demonstration: a run that starts by itself and ends with its report."""

import time
from pathlib import Path

from labcs.analyses.base import Request
from labcs.files.records import Record
from labcs.gui.main_window import MainWindow
from labcs.gui.work import jobs
from labcs.gui.work.errand import Errand
from labcs.gui.work.jobs import Analysed
from labcs.plans.base import Plan

# On the plain bench at full speed, the state would have emerged before the first fit was drawn.
_SLOW_SETTINGS, _FIRST_REST_S = 400, 0.04


def demonstrate(window: MainWindow, plan: Plan, out: Path) -> None:
    writing = Errand(window.mailbox, writes=True)
    written: list[Path] = []
    writing.produced.connect(written.append)
    writing.produced.connect(window.say_written)
    writing.failed.connect(window.complain)

    def write_report(analysis: Analysed) -> None:
        if analysis.loaded.path == out and analysis.finding is not None:
            # A run that is stopped and resumed replaces its own earlier report.
            writing.start(jobs.save_report, analysis, out.with_suffix(".png"), bool(written))

    window.watch.concluded.connect(write_report)
    status = window.link.status
    is_quick = status is not None and not status.config.simulation.realistic
    window.runner.start(plan, out, "", Request(), on_record=_linger if is_quick else None)


def _linger(record: Record) -> None:
    time.sleep(_FIRST_REST_S * max(0.0, 1 - record.setting / _SLOW_SETTINGS))
