"""`acquire`, `resume` and `certify`: taking runs."""

from datetime import timedelta
from math import prod
from pathlib import Path
from typing import Any

from labcs.acquisition.live import following
from labcs.acquisition.loop import Acquisition
from labcs.acquisition.opening import continued_run, new_run
from labcs.acquisition.runs import BenchDiffersError, stored_plan
from labcs.cli import options as shared
from labcs.cli.analyse import add_method, fitted
from labcs.cli.console import Console, note, progress_bar
from labcs.cli.options import Commands, Options, Parser
from labcs.cli.summaries import certificate_lines, result_lines
from labcs.errors import InputError
from labcs.files.loading import Loaded, load
from labcs.files.run_file import Run, open_run
from labcs.tomography.certify import certify
from labcs.tomography.engine import check_size
from labcs.tomography.result import Result
from labcs.tomography.targets import TargetChoice


def add_commands(commands: Commands) -> None:
    parser = shared.add_command(commands, "acquire", "measure random settings into a run", _acquire)
    _add_new_run(parser, required=True)
    shared.add_measurements(parser)
    _add_outcome(parser)

    parser = shared.add_command(commands, "resume", "carry on with a run, or extend it", _resume)
    parser.add_argument("file", type=Path, metavar="RUN.labcs")
    parser.add_argument("--measurements", type=int, metavar="M", help="a new total of settings")
    parser.add_argument("--bench", type=Path, metavar="BENCH.toml", help="not the stored bench")
    parser.add_argument("--calibration", type=Path, metavar="CAL.toml", help="not the stored one")
    parser.add_argument(
        "--force", action="store_true", help="accept a changed bench or calibration, and record it"
    )
    _add_outcome(parser)

    parser = shared.add_command(
        commands, "certify", "bound the fidelity and the Schmidt number from two bases", _certify
    )
    parser.add_argument(
        "file", type=Path, nargs="?", metavar="FILE", help="evaluate this file instead of measuring"
    )
    _add_new_run(parser, required=False)
    shared.add_json(parser)


def carry_out(acquisition: Acquisition, target: TargetChoice = None) -> Run:
    """Run to the end under a progress bar."""
    plan = acquisition.plan
    bench_time = plan.duration_s(acquisition.bench.alignment.settle_s, acquisition.settings_done)
    simulated = "SIMULATED: " if acquisition.bench.config.simulated else ""
    note(
        f"{simulated}{max(0, plan.settings - acquisition.settings_done)} settings to measure, "
        f"{timedelta(seconds=round(bench_time))} of bench time, seed {plan.seed}"
    )
    bar = progress_bar(
        "measuring", plan.settings, initial=acquisition.settings_done, unit=" settings"
    )

    def show_interval(result: Result) -> None:
        interval = result.figures["fidelity"].interval if "fidelity" in result.figures else None
        text = f"fidelity {interval[0]:.3f} to {interval[1]:.3f}" if interval else "insufficient"
        bar.set_postfix_str(text, refresh=False)

    acquisition.record_listeners.append(lambda _: bar.update(acquisition.settings_done - bar.n))
    acquisition.pause_listeners.append(
        lambda reason: note(f"paused until this is put right: {reason}" if reason else "going on")
    )
    on_interval = None if plan.until is None else show_interval
    with bar, following(acquisition, on_interval=on_interval, target=target):
        try:
            acquisition.run()
        except BaseException as error:
            if acquisition.settings_done or not isinstance(error, InputError):
                error.add_note(
                    f'every record is kept: carry on with labcs resume "{acquisition.path}"'
                )
            raise
    run = open_run(acquisition.path)
    note(f"wrote {run.path}: {run.reason}")
    return run


def _add_new_run(parser: Parser, *, required: bool) -> None:
    shared.add_bench(parser, required=required)
    parser.add_argument(
        "--out", type=Path, required=required, metavar="RUN.labcs", help="a new file"
    )
    shared.add_modes(parser)
    shared.add_exposure(parser)
    parser.add_argument(
        "--reference-every",
        type=int,
        metavar="N",
        help="follow drift with references every N settings, and pause if the light is lost",
    )
    parser.add_argument("--notes", default="", metavar="TEXT", help="kept with the run")


def _add_outcome(parser: Parser) -> None:
    shared.add_until(parser)
    parser.add_argument("--no-reconstruct", action="store_true", help="only measure")
    add_method(parser)
    shared.add_json(parser)


def _acquire(options: Options, console: Console) -> None:
    target = shared.chosen_target(options)
    _conclude(_new_run(options, "random", target), options, console, target)


def _new_run(options: Options, kind: str, target: TargetChoice = None) -> Run:
    config, state = shared.chosen_bench(options), shared.chosen_state(options)
    plan = shared.chosen_plan(options, state, kind)
    plan.check_target(target)
    if kind == "random" and not options.no_reconstruct:
        try:
            check_size(options.method, prod(plan.dimensions), plan.settings)
        except InputError as error:
            error.add_note("--no-reconstruct only measures")
            raise
    with new_run(
        options.out, config, plan, calibration=options.calibration, state=state, notes=options.notes
    ) as acquisition:
        return carry_out(acquisition, target)


def _resume(options: Options, console: Console) -> None:
    target, run = shared.chosen_target(options), open_run(options.file)
    stored_plan(run).check_target(target)
    if run.status == "complete" and options.measurements is None and options.until is None:
        note(f"{run.path} is complete; --measurements with a larger total extends it")
    else:
        run = _continue(options, target)
    _conclude(run, options, console, target)


def _continue(options: Options, target: TargetChoice) -> Run:
    try:
        with continued_run(
            options.file,
            bench=options.bench,
            calibration=options.calibration,
            measurements=options.measurements,
            until=options.until,
            force=options.force,
        ) as acquisition:
            return carry_out(acquisition, target)
    except BenchDiffersError as error:
        error.add_note("add --force to go on and record the change")
        raise


def _conclude(run: Run, options: Options, console: Console, target: TargetChoice) -> None:
    plan, about = stored_plan(run), _about_run(run)
    if options.no_reconstruct:
        console.result(about, [f"{run.settings_done} settings are in {run.path}"])
        return
    loaded = Loaded.from_run(run)
    if plan.kind == "certify":
        _show_certificate(loaded, console)
        return
    result = fitted(
        loaded,
        method=options.method,
        target=target,
        intervals=not options.no_intervals,
        keep_outliers=options.keep_outliers,
    )
    source = loaded.about_source(result)
    console.result(about | result.summary() | source, result_lines(result, source))


def _certify(options: Options, console: Console) -> None:
    measuring = options.simulate or options.bench or options.out
    if options.file and not measuring:
        loaded = load(options.file)
    elif not options.file and options.out and (options.simulate or options.bench):
        loaded = Loaded.from_run(_new_run(options, "certify"))
    else:
        raise InputError("certify takes --simulate or --bench with --out, or else one FILE")
    _show_certificate(loaded, console)


def _show_certificate(loaded: Loaded, console: Console) -> None:
    certificate = certify(loaded.data)
    about = _about_run(loaded.run) if loaded.run else {"simulated": loaded.simulated}
    console.result(about | certificate.summary(), certificate_lines(certificate))


def _about_run(run: Run) -> dict[str, Any]:
    return {
        "run": str(run.path),
        "status": run.status,
        "reason": run.reason,
        "seed": run.plan["seed"],
        "measurements": run.settings_done,
        "simulated": run.simulated,
    }
