"""What happened to a run: when and how it was taken, its events, and the edits of its notes."""

import tomllib
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from os import PathLike
from pathlib import Path

from labcs.errors import InputError
from labcs.files.run_file import ALIGNED, BENCH_CHANGED, NOTES_EDITED, Run, RunEvent, open_header
from labcs.files.run_writer import RunWriter

_WAITS = ("paused", "stopped", "failed")
_GOINGS_ON = ("continued", "resumed")


def edit_notes(path: str | PathLike[str], notes: str) -> None:
    """Replace a run's notes. The earlier text stays in the file, among `Run.events`."""
    if not isinstance(notes, str):
        raise InputError(f"notes must be text, not {notes!r:.60}")
    if (before := open_header(Path(path))[0].notes) != notes:
        with closing(RunWriter(Path(path))) as writer:
            writer.log(NOTES_EDITED, {"before": before}, notes=notes)


def earlier_notes(run: Run) -> list[str]:
    """The newest first, each with the time at which it was replaced."""
    edits = (event for event in reversed(run.events) if event.kind == NOTES_EDITED)
    return [f"Until {_when(event):%Y-%m-%d %H:%M}: {event.detail.get('before')}" for event in edits]


def about_run(run: Run) -> dict[str, str]:
    return {
        "Date": run.created[:16].replace("T", " "),
        "Exposure": f"{run.plan.get('seconds')} s".replace(".0 s", " s"),
        "Seed": str(run.plan.get("seed")),
        "Calibration": _calibration(run),
        "Pauses": _pauses(run),
    }


def event_lines(run: Run) -> Iterator[str]:
    yield f"{run.created[11:19]}  started on {run.created[:10]}"
    for event in run.events:
        details = event.detail.get("reason") or "; ".join(event.detail.get("differences", ())[:3])
        text = f"{event.kind} after {event.records} records" + f": {details}" * bool(details)
        yield f"{_when(event):%H:%M:%S}  {text}"
    for gap in run.exclusions:
        yield f"Settings {gap.first} to {gap.last} are left out: {gap.reason}"


def _when(event: RunEvent) -> datetime:
    return datetime.fromtimestamp(event.unix_time_s)


def _calibration(run: Run) -> str:
    if run.calibration is None:
        return "none"
    try:
        tables = tomllib.loads(run.calibration)
        how = "measured" if tables["results"] else "set by hand"
        text = f"{how} {tables['created']:%Y-%m-%d %H:%M}"
    except (ValueError, KeyError, TypeError):
        text = "unreadable"
    return text + ", changed during the run" * any(e.kind == BENCH_CHANGED for e in run.events)


def _pauses(run: Run) -> str:
    """A stop or a fault counts once the run has gone on. So does a crash, of unknown length."""
    count, total_s, since_s = 0, 0.0, None
    for event in run.events:
        if event.kind in _WAITS and since_s is None:
            since_s = event.unix_time_s
        elif event.kind in _GOINGS_ON and (since_s or event.kind == "resumed"):
            count, total_s = count + 1, total_s + event.unix_time_s - (since_s or event.unix_time_s)
            since_s = None
    length = f"{total_s:.0f} s" if total_s < 120 else f"{total_s / 60:.0f} min"
    aligned = sum(event.kind == ALIGNED for event in run.events)
    text = f"{count}, {length} in all" if count else "none"
    return text + f"; aligned in {aligned}" * bool(aligned)
