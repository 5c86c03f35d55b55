"""A line for each run in a folder. Its figures need a fit, so they come later, and are kept."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

from drivers.errors import one_line
from labcs.errors import InputError
from labcs.files.history import earlier_notes
from labcs.files.run_file import open_header
from labcs.plans.reading import analyse

RUN_SUFFIX = ".labcs"

_BATCH = 250
_VERSION = version("labcs")


@dataclass(frozen=True)
class Listed:
    path: Path
    unix_time_s: float  # when it was started
    kind: str = ""
    size: str = ""
    status: str = ""
    simulated: bool = False
    notes: str = ""
    earlier_notes: tuple[str, ...] = ()
    problem: str = ""  # why it cannot be read
    main: str | None = None  # the main figure in words; None until it has been analysed
    figures: dict[str, list[float]] = field(default_factory=dict)  # value, low, high; by label


def listing(folder: Path, kept: Path | None = None) -> Iterator[list[Listed]]:
    """Batches of lines. A later line replaces an earlier one for the same file.

    `kept` is a file for the figures, so that only new and changed runs are fitted.
    """
    try:
        paths = [each for each in folder.iterdir() if each.suffix.lower() == RUN_SUFFIX]
    except OSError as error:
        raise InputError(f"cannot read the folder {folder}: {error.strerror}") from error
    known, waiting = _kept_figures(kept), []
    for start in range(0, len(paths), _BATCH):
        batch = [listed(path, known) for path in paths[start : start + _BATCH]]
        waiting += [line for line in batch if line.main is None]
        yield batch
    for line in sorted(waiting, key=lambda line: -line.unix_time_s):
        key, line = _key(line.path), _analysed(line)
        if kept and not line.problem:
            with suppress(OSError):
                kept.parent.mkdir(parents=True, exist_ok=True)
                with kept.open("a", encoding="utf-8") as file:
                    file.write(json.dumps([key, line.main, line.figures]) + "\n")
        yield [line]


def listed(path: Path, known: dict[str, list] | None = None) -> Listed:
    changed_s = 0.0
    try:
        changed_s = path.stat().st_mtime
        run, settings = open_header(path)
        sizes = (len(run.plan[f"modes_{arm}"]) for arm in ("signal", "idler"))
        main, figures = (known or {}).get(_key(path), (None, {}))
        return Listed(
            path,
            datetime.fromisoformat(run.created).timestamp(),
            kind=str(run.plan.get("kind")),
            size="{} on {} x {} {}".format(settings, *sizes, run.plan.get("basis", "lg")),
            status=run.status,
            simulated=run.simulated,
            notes=run.notes,
            earlier_notes=tuple(earlier_notes(run)),
            main="" if run.status == "running" else main,
            figures=figures,
        )
    except Exception as error:  # No file may take the others' lines with it.
        return _damaged(Listed(path, changed_s), error)


def _analysed(line: Listed) -> Listed:
    try:
        finding = analyse(line.path)
    except Exception as error:
        is_damaged = str(line.path) in str(error) or not isinstance(error, InputError)
        return _damaged(line, error) if is_damaged else replace(line, main="no result")
    label = next(iter(finding.labels.values()), "")
    main = f"{label} {finding.quoted(3).get(label, 'withheld')}" + " (caution)" * bool(
        finding.cautions
    )
    figures = {
        finding.labels[name] + ", lower bound" * each.is_bound: [
            each.value,
            *(each.interval or (each.value,) * 2),
        ]
        for name, each in finding.figures.items()
        if each.value is not None
    }
    return replace(line, main=main, figures=figures)


def _damaged(line: Listed, error: Exception) -> Listed:
    problem = one_line(error).replace(str(line.path), "This file")
    return replace(line, status="damaged", problem=problem, main="", figures={})


def _key(path: Path) -> str:
    with suppress(OSError):
        status = path.stat()
        return f"{path.name} {status.st_size} {status.st_mtime_ns} {_VERSION}"
    return ""


def _kept_figures(kept: Path | None) -> dict[str, list]:
    known = {}
    with suppress(OSError):
        for line in kept.read_bytes().splitlines() if kept else ():
            with suppress(ValueError, TypeError):  # A line may have been cut off by a kill.
                key, main, figures = json.loads(line)
                known[key] = [str(main), dict(figures)]
    return known
