"""`calibrate`, `count` and `doctor`: getting a bench ready."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path
from threading import Event
from typing import Any

from calibration.file import Calibration
from calibration.routines import ROUTINES
from calibration.saving import plot_path
from drivers.bench_file import BenchConfig, load_bench
from drivers.counters.base import Reading
from drivers.counters.registry import counter_class
from drivers.doctor.finding import Finding
from drivers.exposure import count_settled, count_with_retries
from labcs.acquisition.benches import connected, optional_calibration
from labcs.acquisition.calibrating import calibrate
from labcs.acquisition.queue import Queue
from labcs.analyses.finding import table
from labcs.cli import options as shared
from labcs.cli.commands import HARDWARE_FAULT, Commands, add_command
from labcs.cli.console import Console, note, progress_bar
from labcs.cli.options import Options
from labcs.plans.base import Plan
from labcs.plans.itinerary import reference_kets


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "calibrate", _calibrate)
    shared.add_bench(parser, state=False)
    parser.add_argument("--out", type=Path, required=True, metavar="CAL.toml", help="a new file")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=list(ROUTINES),
        help="run these routines (default: those that the basis needs)",
    )
    shared.add_modes(parser)
    shared.add_usual_options(parser, "seconds", "seed")
    shared.add_overwrite(parser)
    shared.add_queue(parser)
    shared.add_json(parser)

    parser = add_command(commands, "count", _count)
    shared.add_bench(parser, state=False)
    shared.add_modes(parser)
    shared.add_usual_options(parser, "seconds", "seed")
    shared.add_json(parser)

    parser = add_command(commands, "doctor", _doctor)
    parser.add_argument("--bench", type=Path, metavar="BENCH.toml", help="check its devices too")
    shared.add_json(parser)


def calibrate_with_bar(out: Path, config: BenchConfig, plan: Plan, **options: Any) -> Calibration:
    with progress_bar("calibrating", 1, unit=" exposures", delay=0.5) as bar:

        def report(routine: str, done: int, total: int) -> None:
            bar.total = total
            bar.set_postfix_str(routine, refresh=False)
            bar.update(done - bar.n)

        options |= {
            "modes": plan.modes_signal,
            "modes_idler": plan.modes_idler,
            "basis": plan.basis,
        }
        calibration = calibrate(out, config, progress=report, **options)
    note(f"wrote {out} and {plot_path(out)}")
    return calibration


def _calibrate(options: Options, console: Console) -> None:
    plan, seed = shared.chosen_plan(options), shared.plan_options(options)["seed"] or 0
    if options.queue:
        queue = Queue(options.queue, shared.chosen_bench(options), options.calibration)
        queue._add_calibration(options.out, plan.changed(seed=seed), options.only)
        show_queue(queue, console)
        return
    calibration = calibrate_with_bar(
        options.out,
        shared.chosen_bench(options),
        plan,
        routines=options.only,
        seconds=plan.seconds,
        seed=seed,
        calibration=options.calibration,
        overwrite=options.overwrite,
    )
    summaries = {name: result.summary for name, result in calibration.results.items()}
    rows = [(ROUTINES[name].title, summary) for name, summary in summaries.items()]
    rows.append(("Exposures", f"{calibration.exposures}{', simulated' * calibration.simulated}"))
    console.result(
        {
            "exposures": calibration.exposures,
            "simulated": calibration.simulated,
            "alignment": calibration.alignment.model_dump(mode="json"),
            "routines": summaries,
            "warnings": calibration.warnings,
        },
        table([*rows, *(("Note", warning) for warning in calibration.warnings)]),
    )


def _count(options: Options, console: Console) -> None:
    config = shared.chosen_bench(options)
    reading = _read_once(config, shared.chosen_plan(options), options.calibration)
    simulated = config.counter.driver == "simulated"
    rows = {
        "Coincidences": f"{reading.coincidences}{' (simulated)' * simulated}",
        "Singles, signal": reading.singles_signal,
        "Singles, idler": reading.singles_idler,
        "Exposure": f"{reading.seconds:g} s",
        "Window": f"{reading.window_s * 1e9:g} ns, full width",
    }
    console.result(
        asdict(reading) | {"simulated": simulated},
        table(
            (label, "not counted" if text is None else str(text)) for label, text in rows.items()
        ),
    )


def _read_once(config: BenchConfig, plan: Plan, calibration_path: Path | None) -> Reading:
    """A real counter is read with the SLM left alone. The simulated one needs a hologram."""
    calibration = optional_calibration(calibration_path)
    if config.counter.driver != "simulated":
        settings = config.counter.with_window(
            calibration.alignment.window_ns if calibration else None
        )
        with counter_class(config.counter.driver)(settings) as counter:
            if calibration and calibration.alignment.delay_ns is not None:
                counter.set_delay_ns(calibration.alignment.delay_ns)
            return count_with_retries(counter, plan.seconds, Event())
    with connected(config, plan, calibration) as bench:
        bench.slm.show(bench.slm.compose(*reference_kets(plan.modes)))
        return count_settled(bench.slm, bench.counter, plan.seconds, Event())


def _doctor(options: Options, console: Console) -> int:
    from drivers.doctor import diagnose

    if options.bench is not None:
        load_bench(options.bench)  # A bad file is bad input, not a hardware fault.
    findings = diagnose(options.bench)
    healthy = all(finding.ok for finding in findings)
    console.result(
        {"ok": healthy, "findings": [asdict(finding) for finding in findings]},
        finding_lines(findings),
    )
    return 0 if healthy else HARDWARE_FAULT


def finding_lines(findings: Iterable[Finding]) -> Iterator[str]:
    for finding in findings:
        yield f"{'ok   ' if finding.ok else 'FAULT'} {finding.subject}: {finding.detail}"
        if finding.fix:
            yield f"      -> {finding.fix}"


def show_queue(queue: Queue, console: Console) -> None:
    steps, left_s = queue.steps, queue.seconds_left
    lines = [f"{n:>3}. {s.state:<8} {s.title}: {s.out}" for n, s in enumerate(steps, start=1)]
    if left := timedelta(seconds=round(left_s)):
        lines.append(
            f"{left} of bench time is left; from now, until {datetime.now() + left:%a %H:%M}"
        )
    shown = [{"title": step.title, "state": step.state, "out": str(step.out)} for step in steps]
    console.result({"steps": shown, "seconds_left": left_s}, lines or ["The queue is empty."])
