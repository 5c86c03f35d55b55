"""`demo` and `gui`: the commands that may open the window."""

import os
import subprocess
import sys
from datetime import datetime
from pathlib import Path

from calibration.routines import ROUTINES, usual_routines
from drivers.atomic import check_destination, unused_path
from drivers.bench_file import BenchConfig
from drivers.simulated.settings import PLAIN_SOURCE_KEYS
from drivers.slm.monitor_process import has_display
from labcs.acquisition.benches import optional_calibration, optional_source
from labcs.acquisition.runs import new_run
from labcs.analyses.base import Request
from labcs.cli import options as shared
from labcs.cli.analyse import draw_report, found_with_bar
from labcs.cli.commands import Commands, add_command
from labcs.cli.console import Console, note
from labcs.cli.instruments import calibrate_with_bar
from labcs.cli.measure import carry_out
from labcs.cli.options import Options, Parser
from labcs.errors import InputError
from labcs.files.loading import Loaded

_START_QT = "from PySide6.QtWidgets import QApplication; QApplication([])"


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "demo", _demo)
    parser.add_argument("--terminal", action="store_true", help="open no window")
    parser.add_argument(
        "--out", type=Path, metavar="RUN.labcs", help="default: labcs-demo-DATE-TIME.labcs"
    )
    _add_plan(parser)
    shared.add_simulation(parser)

    parser = add_command(commands, "gui", _gui)
    parser.add_argument("file", type=Path, nargs="?", metavar="FILE", help="measurements to review")
    shared.add_bench(parser, required=False)
    _add_plan(parser)
    parser.add_argument(
        "--screenshot", type=Path, metavar="OUT.png", help="save a picture and quit"
    )
    shared.add_reading(parser, measures=True)


def _add_plan(parser: Parser) -> None:
    shared.add_modes(parser)
    shared.add_usual_options(parser, "measurements", "seconds", "seed")


def _demo(options: Options, console: Console) -> int:
    config, state = shared.chosen_bench(options), shared.chosen_state(options)
    plan, out = shared.chosen_plan(options, state), options.out
    out = out or unused_path(Path(f"labcs-demo-{datetime.now():%Y%m%d-%H%M%S}.labcs"))
    if out.suffix.lower() == ".png":
        raise InputError("--out names the run; its report is written beside it, as a .png")
    for destination in out, out.with_suffix(".png"):
        check_destination(destination)
    calibration = None
    # The flags that describe the plain source keep their bench, which needs no calibration.
    if state is None and all(getattr(options, key, None) is None for key in PLAIN_SOURCE_KEYS):
        hidden = 1 if options.misalign_seed is None else options.misalign_seed
        config = config.with_simulation(realistic=True, misalign_seed=hidden)
        calibration = out.with_name(f"{out.stem}-calibration.toml")
        note("SIMULATED: a crystal bench with hidden errors, which is calibrated first")
        calibrate_with_bar(
            calibration,
            config.with_simulation(speed=None),
            plan,
            # Without the scan of every pair of modes, which is long and changes nothing.
            routines=[name for name in usual_routines(plan.modes) if ROUTINES[name].aligns],
            seed=plan.seed,
        )
    if not options.terminal and _has_display() and _qt_starts():
        from labcs.gui.app import run_window

        return run_window(
            config=config,
            plan=plan,
            calibration=optional_calibration(calibration),
            source=optional_source(state, plan),
            demo_out=out,
        )
    with new_run(out, config, plan, calibration=calibration, state=state) as acquisition:
        loaded = Loaded.from_run(carry_out(acquisition))
    finding = found_with_bar(loaded, Request())
    draw_report(loaded, finding, out.with_suffix(".png"))
    console.result(finding.summary(), finding.lines())
    return 0


def _gui(options: Options, console: Console) -> int:
    config, connecting = shared.chosen_bench(options), options.simulate or options.bench
    if not connecting and (options.state or config != BenchConfig()):
        raise InputError("the simulated bench's options need --simulate")
    state, calibration = shared.chosen_state(options), optional_calibration(options.calibration)
    plan = shared.chosen_plan(options, state) if shared.plan_was_given(options) else None
    reading = shared.chosen_reading(options, measures=True)
    if options.file is not None and not options.file.is_file():
        raise InputError(f"cannot read {options.file}: there is no such file")
    if options.screenshot is not None:
        check_destination(options.screenshot)
        if not _has_display():
            os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    if not (_has_display() or os.environ.get("QT_QPA_PLATFORM")):
        raise InputError("there is no display to open the window on; DISPLAY is not set")
    if not _qt_starts():
        return 1
    from labcs.gui.app import run_window

    return run_window(
        file=options.file,
        reading=reading,
        config=config if connecting else None,
        bench_file=options.bench,
        plan=plan,
        calibration=calibration,
        source=None if plan is None else optional_source(state, plan),
        screenshot=options.screenshot,
    )


def _has_display() -> bool:
    return has_display() and os.environ.get("QT_QPA_PLATFORM") not in ("offscreen", "minimal")


def _qt_starts() -> bool:
    """Tried in a child, because Qt aborts its whole process when a system library is missing."""
    started = subprocess.run([sys.executable, "-P", "-c", _START_QT], capture_output=True)
    if started.returncode:
        note("labcs: Qt cannot open a window here; labcs doctor says why")
    return not started.returncode
