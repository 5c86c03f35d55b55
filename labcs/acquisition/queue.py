"""Runs and calibrations, one after another. The file is all the state, so a kill loses nothing."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import ArrayLike

from calibration import routines as calibration_routines
from calibration.file import Calibration, parse_calibration, read_calibration
from calibration.saving import write_calibration
from drivers.atomic import check_destination, unused_path
from drivers.bench import Bench
from drivers.bench_file import BenchConfig
from drivers.errors import CancelledError
from drivers.simulated.source import Source
from labcs.acquisition import benches, runs
from labcs.acquisition.benches import BenchChoice, FilePath
from labcs.acquisition.control import RunControl
from labcs.acquisition.live import following
from labcs.acquisition.loop import Acquisition
from labcs.errors import InputError
from labcs.files.queue_file import QueueStep, changing_queue, read_queue
from labcs.files.run_file import open_header, open_run
from labcs.plans.base import Plan
from labcs.plans.catalogue import make_plan, plan_from

_SOURCE = "simulated_state"  # among a step's arrays


class Queue:
    """A list of runs and calibrations in a file, which the window and `labcs queue` also use.

    bench: needed for a new queue. All the steps of a queue share one bench.
    calibration: the file that the next step starts from. A calibration step replaces it.
    """

    def __init__(
        self, path: FilePath, bench: BenchChoice | None = None, calibration: FilePath | None = None
    ) -> None:
        self.path = Path(path)
        stored = read_queue(self.path)
        config = None if bench is None else benches.bench_config(bench)
        is_busy = bool(stored.unfinished)
        if config and is_busy and stored.bench not in (None, config.model_dump(mode="json")):
            raise InputError(f"{self.path} has steps waiting for another bench; use another queue")
        loaded = benches.optional_calibration(calibration)
        if config or loaded:
            self._use(config, loaded, keep_calibration=loaded is None and is_busy)

    @property
    def steps(self) -> tuple[QueueStep, ...]:
        """Each has a `title`, the file `out`, and a `state`: waiting, started or done."""
        return read_queue(self.path).steps

    @property
    def seconds_left(self) -> float:
        """Of bench time. A step that has been started counts whole."""
        stored = read_queue(self.path)
        return sum(step.duration_s(stored.settle_s) for step in stored.steps)

    def add_run(
        self, out: FilePath, *, notes: str = "", state: ArrayLike | None = None, **options: Any
    ) -> Path:
        """Takes the options of `acquire`. A name that is taken gets a number, and is returned."""
        return self._add_run(Path(out), make_plan(**options), notes, state)

    def add_calibration(
        self, out: FilePath, *, routines: Sequence[str] | None = None, seed: int = 0, **options: Any
    ) -> Path:
        """Takes the modes, `routines` and `seconds` as `calibrate` does."""
        return self._add_calibration(Path(out), make_plan(seed=seed, **options), routines)

    def remove(self, step: QueueStep) -> None:
        """Whatever it has measured stays in its file."""
        with changing_queue(self.path) as fields:
            fields["steps"] = [each for each in fields["steps"] if each.number != step.number]

    def move(self, step: QueueStep, place: int) -> None:
        """To this place among the steps, counted from 0."""
        with changing_queue(self.path) as fields:
            steps = [each for each in fields["steps"] if each.number != step.number]
            steps[place:place] = [each for each in fields["steps"] if each.number == step.number]
            fields["steps"] = steps

    def run(self, control: RunControl | None = None) -> None:
        """Carry out every step that is not done. After a fault or a stop, call it again."""

        def carry_out(acquisition: Acquisition) -> None:
            with following(acquisition):
                acquisition.run()

        self._run(carry_out, lambda step: None, control)

    # The window and the commands use the rest. It is not public.

    def _use(
        self, config: BenchConfig | None, calibration: Calibration | None, *, keep_calibration: bool
    ) -> None:
        with changing_queue(self.path) as fields:
            if config is not None:
                fields["bench"] = config.model_dump(mode="json")
            if not keep_calibration:
                fields["calibration"] = calibration and calibration.text
                timing = calibration.alignment if calibration else config and config.slm
                fields["settle_s"] = timing.settle_s if timing else fields["settle_s"]

    def _add_run(self, out: Path, plan: Plan, notes: str, state: ArrayLike | None = None) -> Path:
        if plan.needs_script:
            raise InputError("a run that a script plans cannot wait in a queue")
        arrays = plan.arrays()
        if benches.optional_source(state, plan):
            arrays[_SOURCE] = np.asarray(state)
        title = "{}, {} x {} modes".format(plan.title, *plan.dimensions)
        exposures = round(plan.duration_s(0) / plan.seconds) + plan.flatten * 2 * len(plan.pairs)
        parts = {name: [each.real.tolist(), each.imag.tolist()] for name, each in arrays.items()}
        return self._add(out, plan, title=title, notes=notes, arrays=parts, exposures=exposures)

    def _add_calibration(self, out: Path, plan: Plan, routines: Sequence[str] | None) -> Path:
        names = calibration_routines.chosen_routines(routines, plan.modes)
        exposures = sum(
            calibration_routines.ROUTINES[name].expected_exposures(plan.modes) for name in names
        )
        title = f"Calibration ({', '.join(names)})"
        return self._add(out, plan, title=title, routines=names, exposures=exposures)

    def _add(self, out: Path, plan: Plan, **step: Any) -> Path:
        with changing_queue(self.path) as fields:
            steps = fields["steps"]
            out = _free_name(out.absolute(), steps, "routines" in step)
            check_destination(out)
            step |= {"number": max((each.number for each in steps), default=0) + 1, "out": out}
            fields["steps"] = *steps, QueueStep.checked(step | {"plan": plan.header()})
        return out

    def _next(self) -> QueueStep | None:
        return next(iter(read_queue(self.path).unfinished), None)

    def _set(self, step: QueueStep, calibration: Calibration | None = None, **changes: Any) -> None:
        with changing_queue(self.path) as fields:
            steps = fields["steps"]
            fields["steps"] = [
                s.changed(**changes) if s.number == step.number else s for s in steps
            ]
            if calibration is not None:
                fields |= {"calibration": calibration.text}
                fields |= {"settle_s": calibration.alignment.settle_s}

    def _begin(self, step: QueueStep) -> QueueStep:
        """From here on, a file of its name is the step's own."""
        if step.state == "waiting":
            others = [each for each in self.steps if each.number != step.number]
            out = _free_name(step.out, others, step.routines is not None)
            self._set(step, out=out, state="started")
            step = step.changed(out=out, state="started")
        return step

    def _conclude(self, step: QueueStep) -> bool:
        """Whether a run that was begun is complete. It is then marked as done."""
        is_done = step.out.exists() and open_header(step.out)[0].status == "complete"
        if is_done:
            self._set(step, state="done")
        return is_done

    def _acquisition(
        self, step: QueueStep, bench: Bench, control: RunControl, source: Source | None = None
    ) -> Acquisition:
        if step.out.exists():
            plan = runs.continued_plan(open_run(step.out))
            return runs.reopen_run(bench, step.out, plan, control=control)
        plan = plan_of(step)
        source = benches.optional_source(step.complex_arrays().get(_SOURCE), plan) or source
        return runs.start_run(
            bench, plan, step.out, notes=step.notes, source=source, control=control
        )

    def _calibrate(
        self,
        step: QueueStep,
        bench: Bench,
        cancel: Event,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> Calibration:
        """A calibration that was cut short starts again. It is for the caller to apply it."""
        if not step.out.exists():
            plan, text = plan_of(step), bench.calibration_text
            bench.prepare(plan.modes)
            if bench.world:
                bench.world.restart(plan.seed)
            found = calibration_routines.calibrate(
                bench.slm,
                bench.counter,
                start=bench.alignment,
                routines=step.routines,
                seconds=plan.seconds,
                cancel=cancel,
                progress=progress,
                simulated=bench.config.simulated,
            )
            earlier = parse_calibration(text, "the calibration in use") if text else None
            write_calibration(found.following(earlier), step.out)
        self._set(step, found := read_calibration(step.out), state="done")
        return found

    @contextmanager
    def _running(self) -> Iterator[None]:
        lock = FileLock(f"{self.path}-running", thread_local=False)
        try:
            lock.acquire(timeout=0.2)
        except Timeout:
            raise InputError(f"{self.path} is being run by another labcs") from None
        try:
            yield
        finally:
            lock.release()

    def _run(
        self,
        carry_out: Callable[[Acquisition], object],
        announce: Callable[[QueueStep], None],
        control: RunControl | None = None,
    ) -> None:
        with self._running(), suppress(CancelledError):
            while (step := self._next()) is not None and not (control and control._ending):
                announce(step := self._begin(step))
                if step.routines is None and self._conclude(step):
                    continue
                with self._connected(step) as bench, _own_control(control) as own:
                    if step.routines is not None:
                        self._calibrate(step, bench, own._stopped)
                        continue
                    with closing(self._acquisition(step, bench, own)) as acquisition:
                        carry_out(acquisition)
                if not self._conclude(step):
                    return

    def _connected(self, step: QueueStep) -> AbstractContextManager[Bench]:
        stored = read_queue(self.path)
        if stored.bench is None:
            raise InputError(f"{self.path} names no bench; give one when a step is added")
        config = BenchConfig.checked(stored.bench, f"the bench in {self.path}")
        text = stored.calibration
        calibration = parse_calibration(text, f"the calibration in {self.path}") if text else None
        plan = plan_of(step)
        source = benches.optional_source(step.complex_arrays().get(_SOURCE), plan)
        return benches.connected(config, plan, calibration, source)


def plan_of(step: QueueStep) -> Plan:
    return plan_from(step.plan | step.complex_arrays(), f"the step for {step.out}")


def _free_name(out: Path, others: Sequence[QueueStep], is_calibration: bool) -> Path:
    return unused_path(out, [each.out for each in others], ".png" * is_calibration)


@contextmanager
def _own_control(shared: RunControl | None) -> Iterator[RunControl]:
    """A run that ends early by its own rule must not end the queue with it."""
    yield (control := shared or RunControl())
    control._forget_completion()
