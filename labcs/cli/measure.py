"""`acquire`, `resume` and `certify`: taking runs."""

from collections.abc import Iterable
from datetime import timedelta
from math import prod
from pathlib import Path
from typing import Any

from labcs.acquisition.live import following
from labcs.acquisition.loop import Acquisition
from labcs.acquisition.queue import Queue
from labcs.acquisition.runs import BenchDiffersError, continued_plan, continued_run, new_run
from labcs.analyses.base import Request
from labcs.analyses.certify import CertifyAnalysis
from labcs.analyses.finding import Finding
from labcs.cli import options as shared
from labcs.cli.analyse import add_method, chosen_request, found_with_bar
from labcs.cli.commands import Commands, add_command
from labcs.cli.console import Console, note, progress_bar
from labcs.cli.instruments import show_queue
from labcs.cli.options import Options, Parser
from labcs.errors import InputError
from labcs.files.loading import Loaded, load
from labcs.files.run_file import Run, open_run
from labcs.plans.base import Plan
from labcs.plans.catalogue import DEFAULT_KIND, kinds
from labcs.plans.certify import CertifyPlan
from labcs.tomography.certify import certify
from labcs.tomography.figures import interval_text
from labcs.tomography.targets import checked_target


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "acquire", _acquire)
    titles = "; ".join(f"{kind}: {plan.title}" for kind, plan in kinds().items())
    text = f"what to measure (default {DEFAULT_KIND}). {titles}".replace("%", "%%")
    parser.add_argument("--kind", choices=list(kinds()), help=text)
    _add_new_run(parser, kinds().values(), required=True)
    _add_outcome(parser)
    shared.add_queue(parser)

    parser = add_command(commands, "resume", _resume)
    parser.add_argument("file", type=Path, metavar="RUN.labcs")
    parser.add_argument("--measurements", type=int, metavar="M", help="a new total of settings")
    parser.add_argument("--bench", type=Path, metavar="BENCH.toml", help="not the stored bench")
    parser.add_argument("--calibration", type=Path, metavar="CAL.toml", help="not the stored one")
    parser.add_argument(
        "--force", action="store_true", help="accept a changed bench or calibration, and record it"
    )
    shared.add_usual_options(parser, "until")
    _add_outcome(parser)

    parser = add_command(commands, "certify", _certify)
    parser.add_argument(
        "file", type=Path, nargs="?", metavar="FILE", help="evaluate this file instead of measuring"
    )
    _add_new_run(parser, [CertifyPlan], required=False)
    parser.set_defaults(no_reconstruct=True)
    shared.add_reading(parser, measures=True)
    shared.add_target(parser)
    shared.add_json(parser)


def carry_out(acquisition: Acquisition) -> Run:
    """Run to the end under a progress bar."""
    plan, done = acquisition.plan, acquisition.settings_done
    bench_time = plan.duration_s(acquisition.bench.alignment.settle_s, done)
    simulated = "SIMULATED: " if acquisition.bench.config.simulated else ""
    note(
        f"{simulated}{max(0, plan.total - done)} settings to measure, "
        f"{timedelta(seconds=round(bench_time))} of bench time, seed {plan.seed}"
    )
    bar = progress_bar("measuring", plan.total, initial=done, unit=" settings")

    def show_interval(finding: Finding) -> None:
        text = interval_text(finding.main, 3) if finding.main.interval else "insufficient"
        bar.set_postfix_str(text, refresh=False)

    acquisition.record_listeners.append(lambda _: bar.update(acquisition.settings_done - bar.n))
    acquisition.pause_listeners.append(
        lambda reason: note(f"paused until this is put right: {reason}" if reason else "going on")
    )
    with bar, following(acquisition, on_full=show_interval if plan.stopping_width else None):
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


def _add_new_run(parser: Parser, plans: Iterable[type[Plan]], *, required: bool) -> None:
    shared.add_bench(parser, required=required)
    parser.add_argument(
        "--out", type=Path, required=required, metavar="RUN.labcs", help="a new file"
    )
    shared.add_modes(parser)
    parser.add_argument("--notes", default="", metavar="TEXT", help="kept with the run")
    shared.add_plan_options(parser, plans)


def _add_outcome(parser: Parser) -> None:
    parser.add_argument("--no-reconstruct", action="store_true", help="only measure")
    add_method(parser)
    shared.add_json(parser)


def _acquire(options: Options, console: Console) -> None:
    request = chosen_request(options)
    if options.queue:
        config, state = shared.chosen_bench(options), shared.chosen_state(options)
        plan = shared.chosen_plan(options, state, kind=options.kind, target=request.target)
        queue = Queue(options.queue, config, options.calibration)
        queue._add_run(options.out, plan, options.notes, state)
        show_queue(queue, console)
        return
    _conclude(_new_run(options, options.kind, request), options, console, request)


def _new_run(options: Options, kind: str | None, request: Request) -> Run:
    config, state = shared.chosen_bench(options), shared.chosen_state(options)
    plan = shared.chosen_plan(options, state, kind=kind, target=request.target)
    if not options.no_reconstruct:
        try:
            plan.analysis.check_size(request, prod(plan.dimensions), plan.total)
        except InputError as error:
            error.add_note("--no-reconstruct only measures")
            raise
    with new_run(
        options.out, config, plan, calibration=options.calibration, state=state, notes=options.notes
    ) as acquisition:
        return carry_out(acquisition)


def _resume(options: Options, console: Console) -> None:
    request, run = chosen_request(options), open_run(options.file)
    checked_target(request.target, run.measurements)
    changes = shared.plan_options(options) | {"measurements": options.measurements}
    if run.status == "complete" and not any(value is not None for value in changes.values()):
        note(f"{run.path} is complete; --measurements with a larger total extends it")
    else:
        plan = continued_plan(run, target=request.target, **changes)
        given = {name: getattr(options, name) for name in ("bench", "calibration", "force")}
        try:
            with continued_run(run, plan, **given) as acquisition:
                run = carry_out(acquisition)
        except BenchDiffersError as error:
            error.add_note("add --force to go on and record the change")
            raise
    _conclude(run, options, console, request)


def _conclude(run: Run, options: Options, console: Console, request: Request) -> None:
    if options.no_reconstruct:
        console.result(_about_run(run), [f"{run.settings_done} settings are in {run.path}"])
    else:
        finding = found_with_bar(Loaded.from_run(run), request)
        console.result(_about_run(run) | finding.summary(), finding.lines())


def _certify(options: Options, console: Console) -> None:
    measuring = options.simulate or options.bench or options.out
    request = Request(target=shared.chosen_target(options))
    reading = shared.chosen_reading(options, measures=True)
    if options.file and not measuring:
        loaded = load(options.file, reading)
    elif not options.file and options.out and (options.simulate or options.bench):
        loaded = Loaded.from_run(_new_run(options, CertifyPlan.kind, request))
    else:
        raise InputError("certify takes --simulate or --bench with --out, or else one FILE")
    certificate = certify(loaded.data, target=request.target)  # Unlike the analysis, it refuses.
    finding = CertifyAnalysis()(loaded.data, request)
    about = _about_run(loaded.run) if loaded.run else {}
    console.result(about | certificate.summary() | finding.summary(), finding.lines())


def _about_run(run: Run) -> dict[str, Any]:
    return {
        "run": str(run.path),
        "status": run.status,
        "reason": run.reason,
        "seed": run.plan["seed"],
        "measurements": run.settings_done,
        "simulated": run.simulated,
    }
