"""The kinds of run against what is known: `python -m benchmarks.kinds [STUDY ...]`.

`fidelity` and `realistic` go through the pixels. The others count a plan's kets by the Born rule.
"""

import argparse
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import labcs
from benchmarks.coverage import cell
from benchmarks.states import SOURCES, Source, maximally_entangled
from benchmarks.tables import print_header, print_row
from labcs.plans.catalogue import make_plan
from labcs.plans.itinerary import Itinerary

FLAT_BELL = {2: 2.8284, 3: 2.8729, 4: 2.8962, 5: 2.9105, 7: 2.9272}  # Collins et al.


def counted(
    source: Source, seed: int, mean_counts: float = 300, **options: Any
) -> labcs.Measurements:
    """A whole run of any plan, with Poisson counts and no bench."""
    plan, rng = make_plan(source.dimension, seed=seed, **options), np.random.default_rng(seed)
    itinerary, records, last = Itinerary(plan, bench_is_instant=True), [], None
    ideal = {"seconds": 1.0, "window_s": 0.0, "efficiency_signal": 1.0, "efficiency_idler": 1.0}
    unknown = {"singles_signal": None, "singles_idler": None, "unix_time_s": 0.0}
    while step := itinerary.after(last):
        probability = source.probabilities(step.signal[None], step.idler[None])[0]
        counts = int(rng.poisson(mean_counts * source.dimension**2 * probability))
        last = labcs.Record(**vars(step), coincidences=counts, **ideal, **unknown)
        records.append(last)
        itinerary.chooser.learn(last, ())
    columns = (
        [getattr(each, name) for each in records] for name in ("signal", "idler", "coincidences")
    )
    data = labcs.Measurements.from_arrays(*columns)
    return replace(data, target=plan.arrays().get("data_target"))


def source_of(state: str, dimension: int, seed: int) -> Source:
    return SOURCES[state](np.random.default_rng([seed, 1]), dimension)


def holds(interval: tuple[float, float] | None, truth: float) -> list[tuple[bool, float]]:
    return [(interval[0] <= truth <= interval[1], interval[1] - interval[0])] if interval else []


def through_pixels(state: str, until: float | None, seed: int) -> list[tuple[bool, float]]:
    source, bench = source_of(state, 17, seed), labcs.simulated_bench()
    options = {"measurements": 1000 if until else 100, "until": until, "state": source.dense()}
    with TemporaryDirectory() as folder:
        run = labcs.acquire(Path(folder, "run"), bench, kind="fidelity", seed=seed, **options)
    return holds(labcs.analyse(run).main.interval, source.overlap(maximally_entangled(17)))


def tomography(kind: str, state: str, settings: int, seed: int) -> tuple[float, bool, Any, Any]:
    source = source_of(state, 17, seed)
    data = counted(source, seed, kind=kind, measurements=settings)
    result = labcs.reconstruct(data, intervals=True)
    truth = source.figures(result.target_ket)
    spans = (holds(result.figures[name].interval, truth[name]) for name in ("fidelity", "purity"))
    return 1 - source.fidelity(result.state), result.sufficient, *spans


def bell(state: str, dimension: int, mean_counts: float, seed: int) -> labcs.Finding:
    source = source_of(state, dimension, seed)
    return labcs.analyse(counted(source, seed, mean_counts, kind="bell"))


def on_realistic_bench(seed: int) -> list[str]:
    bench = labcs.simulated_bench(realistic=True, misalign_seed=seed)
    with TemporaryDirectory() as name:
        folder, cells = Path(name), []
        settle_s = labcs.calibrate(folder / "cal.toml", bench, seed=seed).alignment.settle_s
        acquire = partial(labcs.acquire, bench=bench, calibration=folder / "cal.toml", seed=seed)
        long_s = 578 * (1 + settle_s) / 100 - settle_s
        for place, options in enumerate([
            {"kind": "certify"},
            {"kind": "fidelity", "measurements": 578},
            {"kind": "fidelity", "measurements": 100, "seconds": long_s},
            {"kind": "fidelity", "measurements": 100},
        ]):  # fmt: skip
            run = acquire(folder / f"{place}.labcs", **options)
            texts = labcs.analyse(run).quoted(3)
            cells.append(f"{texts['Fidelity']}; {texts['Schmidt number']}")
    truth = np.sum(np.abs(maximally_entangled(17) @ run.true_state.factor) ** 2)
    return [f"{truth:.3f}", f"{578 * (1 + settle_s) / 60:.1f}", *cells]


@dataclass(frozen=True)
class Studies:
    pool: Executor
    seeds: range

    def fidelity(self) -> None:
        title = "Kind fidelity at d = 17, through the pixels: covered, median width (widest)"
        print_header(title, "State", "Settings", "Fidelity")
        for state, until in ("bench", None), ("wander", None), ("wander", 0.03):
            seeds = self.seeds[: len(self.seeds) // 2] if until else self.seeds
            found = self.pool.map(partial(through_pixels, state, until), seeds)
            print_row(state, f"until {until}" if until else 100, cell(chain(*found)))

    def realistic(self) -> None:
        columns = "certify, 578", "fidelity, 578", "fidelity, 100 long", "fidelity, 100 of 1 s"
        title = "The calibrated realistic bench; all but the last column take equal bench time"
        print_header(title, "True F", "Minutes", *columns)
        for row in self.pool.map(on_realistic_bench, self.seeds[:4]):
            print_row(*row)

    def adaptive(self) -> None:
        columns = "Infidelity: median, mean, worst", "Sufficient", "Fidelity", "Purity"
        print_header("Tomography at d = 17", "State", "Settings", "Kind", *columns)
        cases = [*product(["bench"], (500, 1000), ("random", "adaptive"))]
        cases += [(state, 500, "adaptive") for state in ("wander", "dense")]
        for state, settings, kind in cases:
            task = partial(tomography, kind, state, settings)
            lost, sufficient, *spans = zip(*self.pool.map(task, self.seeds[:60]), strict=True)
            figures = ", ".join(f"{each(lost):.4f}" for each in (np.median, np.mean, np.max))
            cells = (cell(chain(*each)) for each in spans)
            print_row(state, settings, kind, figures, f"{sum(sufficient)} of {len(lost)}", *cells)

    def bell(self) -> None:
        print_header("Bell tests", "d", "Mean counts", "Flat state covered", "Separable above 2")
        for dimension, counts in product(FLAT_BELL, (3, 300)):
            flat = self.pool.map(
                partial(bell, "maximally entangled", dimension, counts), self.seeds
            )
            spans = chain(*(holds(each.main.interval, FLAT_BELL[dimension]) for each in flat))
            states = "just separable", "classically correlated", "product", "one pair"
            tasks = (partial(bell, state, dimension, counts) for state in states)
            lows = [
                f.main.interval[0]
                for t in tasks
                for f in self.pool.map(t, self.seeds[:50])
                if f.main.interval
            ]
            print_row(
                dimension, counts, cell(spans), f"{sum(low > 2 for low in lows)} of {len(lows)}"
            )


def main() -> None:
    names = ["fidelity", "realistic", "adaptive", "bell"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--runs", type=int, default=200, help="the longer tables take a share")
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    with ProcessPoolExecutor() as pool:
        for name in options.studies:
            getattr(Studies(pool, seeds), name)()


if __name__ == "__main__":
    main()
