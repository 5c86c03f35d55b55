"""One reading at a time, for a script that keeps its own results."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

from numpy.typing import ArrayLike

from drivers.awake import stay_awake
from drivers.bench import Bench
from labcs.acquisition.benches import (
    BenchChoice,
    FilePath,
    connected,
    count_step,
    optional_calibration,
    optional_source,
)
from labcs.errors import InputError
from labcs.files.records import Record
from labcs.plans.base import Plan
from labcs.plans.catalogue import ModeChoice, make_plan
from labcs.plans.itinerary import Step, checked_kets


class LiveBench:
    """What `open_bench` gives. It stores nothing; `acquire(plan=...)` does."""

    def __init__(self, bench: Bench, plan: Plan) -> None:
        self.modes_signal, self.modes_idler = plan.modes_signal, plan.modes_idler
        self._bench: Bench | None = bench
        self._plan, self._taken = plan, 0

    def measure(self, signal: ArrayLike, idler: ArrayLike, seconds: float = 1.0) -> Record:
        """Show the two kets, wait for the panel to settle, and count."""
        if self._bench is None:
            raise InputError("the bench is closed; measure inside the with block")
        seconds = self._plan.changed(seconds=seconds).seconds
        kets = checked_kets((signal, idler), self._plan.dimensions, self._taken)
        step, frame = Step(self._taken, "measurement", *kets), self._bench.slm.compose(*kets)
        self._bench.slm.show(frame)
        record = count_step(self._bench, step, frame, seconds, Event())
        self._taken += 1
        return record


@contextmanager
def open_bench(
    bench: BenchChoice,
    *,
    dim: int | None = None,
    modes: ModeChoice = None,
    modes_idler: ModeChoice = None,
    basis: str | None = None,
    calibration: FilePath | None = None,
    state: ArrayLike | None = None,
    seed: int | None = None,
) -> Iterator[LiveBench]:
    """Connect for the length of a `with` block. The arguments are those of `acquire`."""
    plan = make_plan(dim, modes, modes_idler, basis=basis, seed=seed)
    loaded, source = optional_calibration(calibration), optional_source(state, plan)
    with connected(bench, plan, loaded, source) as opened, stay_awake():
        live = LiveBench(opened, plan)
        try:
            yield live
        finally:
            live._bench = None
