"""How often the 95 % intervals hold the truth: `python -m benchmarks.coverage [STUDY ...]`.

Coverage is counted among the runs that gave an interval, and each row says how many did.
"""

import argparse
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import labcs
from benchmarks.states import NOISES, SOURCES, experiment
from benchmarks.tables import print_header, print_row
from labcs.acquisition.live import is_narrow_enough, next_checkpoint

FIGURES = ("fidelity", "purity", "entropy_bits", "negativity", "concurrence")
MAIN_STATES = {"bench": 0.04, "wander": 0.05, "dense": 0.07}  # with the width for --until
HIDING_STATES = ("flat, dephased", "flat, with phases", "flat, with a shifted part", "bench")
SEPARABLE_STATES = ("just separable", "classically correlated", "one pair", "product")

# For each figure that has an interval: whether it holds the truth, and its width.
Outcome = dict[str, tuple[bool, float]]


@dataclass(frozen=True)
class Case:
    state: str
    dimension: int
    settings: int
    noise: str = "Poisson"
    design: str = "random"
    target: str = "default"
    until: float | None = None
    numbers: str = "counts"

    def __str__(self) -> str:
        plain = vars(Case(self.state, self.dimension, self.settings))
        others = [f"{key} {value}" for key, value in vars(self).items() if value != plain[key]]
        return "; ".join([self.state, f"d = {self.dimension}", f"M = {self.settings}", *others])

    def run(self, seed: int) -> tuple[labcs.Result, dict[str, float]]:
        source, data = experiment(
            self.state, self.dimension, self.settings, seed, self.noise, self.design
        )
        data, size = (
            _as_numbers(data, self.numbers),
            next_checkpoint(0) if self.until else len(data),
        )
        while True:
            so_far = data.subset(slice(size))
            result = labcs.reconstruct(so_far, target=self.target, intervals=True)
            if size >= len(data) or is_narrow_enough(result.figures["fidelity"], self.until):
                return result, source.figures(result.target_ket)
            size = next_checkpoint(size)


def _as_numbers(data: labcs.Measurements, kind: str) -> labcs.Measurements:
    counts = data.counts
    if kind == "timed rates":
        return replace(data, counts=30 * (counts / 30).round(2), seconds=30 * data.seconds)
    others = {"rates": (counts / 7).round(1), "normalised": (counts / counts.sum()).round(5)}
    return replace(data, counts=others.get(kind, counts))


def outcome(case: Case, seed: int) -> Outcome:
    result, truth = case.run(seed)
    intervals = {name: each.interval for name, each in result.figures.items() if name in truth}
    return {
        name: (span[0] - 1e-7 <= truth[name] <= span[1] + 1e-7, span[1] - span[0])
        for name, span in intervals.items()
        if span
    }


def claim(case: Case, seed: int) -> tuple[bool, bool]:
    result, _ = case.run(seed)
    return result.figures["fidelity"].interval is not None, (result.schmidt_number or 1) > 1


def cell(outcomes: Iterable[tuple[bool, float]]) -> str:
    if not (rows := list(outcomes)):
        return "withheld"
    covered, widths = np.transpose(rows)
    return f"{covered.mean():.1%} of {len(rows)}, {np.median(widths):.3f} ({widths.max():.3f})"


@dataclass(frozen=True)
class Studies:
    pool: Executor
    seeds: range
    folder: Path | None

    def coverage(self, title: str, cases: Iterable[Case], share: float = 1.0) -> None:
        seeds = self.seeds[: max(1, round(share * len(self.seeds)))]
        title += f": {len(seeds)} runs; covered of those with an interval, median width (widest)"
        print_header(title, "Case", *FIGURES)
        everything: list[Outcome] = []
        for case in cases:
            outcomes = list(self.pool.map(partial(outcome, case), seeds))
            everything += outcomes
            print_row(case, *(cell(o[name] for o in outcomes if name in o) for name in FIGURES))
        print_row("All", *(cell(o[name] for o in everything if name in o) for name in FIGURES))

    def main(self) -> None:
        noises = "Poisson", "40 % accidental"
        cases = (Case(state, 17, 250, noise) for noise, state in product(noises, MAIN_STATES))
        self.coverage("Random settings", cases)

    def until(self) -> None:
        cases = (Case(state, 17, 2506, until=width) for state, width in MAIN_STATES.items())
        self.coverage("Stopping early", cases)

    def patterns(self) -> None:
        blind = "matched bases", "matched bases less one", "real kets", "phase-only kets"
        blind += "phase-only in the Fourier basis", "dark settings"
        sizes = (5, 100), (5, 700), (17, 400)
        cases = (Case(s, *size, design=k) for k, size, s in product(blind, sizes, HIDING_STATES))
        self.coverage("Blind settings", cases, 0.15)
        uneven = ("tapered kets", 5, 300), ("two-mode kets", 4, 256), ("all pairs of bases", 5, 500)
        cases = (Case(s, d, m, design=k) for (k, d, m), s in product(uneven, HIDING_STATES))
        self.coverage("Other patterns", cases, 0.1)

    def states(self) -> None:
        self.coverage("Other states", (Case(state, 5, 300) for state in SOURCES), 0.1)
        cases = [Case("bench", 5, 300, noise) for noise in NOISES]
        cases += [Case(state, 17, 60) for state in ("pure", "dense", "10 % product")]
        cases += [Case(state, 17, 250) for state in ("pure", "Haar", "10 % product")]
        cases += [Case(state, 17, 2506) for state in ("pure", "bench", "wander")]
        cases += [Case(s, 7, 150, target=t) for s, t in product(MAIN_STATES, ("nearest", "best"))]
        self.coverage("Other noise, sizes and targets", cases, 0.1)

    def complete(self) -> None:
        designs = (2, 16, "two-mode kets"), (2, 36, "all pairs of bases"), (3, 81, "two-mode kets")
        kinds = [(s, "Poisson") for s in ("pure", "10 % white", "rank 2", "product", "90 % white")]
        kinds += [("10 % white", noise) for noise in ("10 counts", "5 % gain")]
        cases = (Case(s, d, m, noise, k) for (d, m, k), (s, noise) in product(designs, kinds))
        self.coverage("Complete data", cases, 0.1)

    def separable(self) -> None:
        seeds = self.seeds[: max(1, len(self.seeds) // 8)]
        title = f"Separable states, {len(seeds)} runs of each: Schmidt number 2, of the intervals"
        targets = "default", "nearest", "best"
        print_header(title, "Settings", "Numbers", *targets)
        designs = (2, 16, "two-mode kets"), (2, 36, "all pairs of bases"), (3, 60, "random")
        for (d, m, design), numbers in product(
            designs, ("counts", "timed rates", "rates", "normalised")
        ):
            cells = []
            for target in targets:
                cases = (
                    Case(s, d, m, "Poisson", design, target, None, numbers)
                    for s in SEPARABLE_STATES
                )
                claims = [c for case in cases for c in self.pool.map(partial(claim, case), seeds)]
                cells.append("{1} of {0}".format(*np.sum(claims, axis=0)))
            print_row(f"{m}, {design}, d = {d}", numbers, *cells)

    def measured(self) -> None:
        if self.folder is None:
            return
        title = "Random rows of measured data: those that meet the reference, and the widths"
        print_header(title, "File", "Rows", "Reference", "Fidelity", "Median F", "Sufficient")
        for name, sizes in ("pixel-mubs-17", [400]), ("palmieri-slm-6x6", [300, 600, 1200]):
            data = labcs.load_measurements(self.folder / f"{name}.npz")
            whole = labcs.reconstruct(data, intervals=True)
            # Where the whole set has one answer, a draw has to hold that, and not just overlap.
            low, high = whole.fidelity_interval if whole.sufficient else [whole.fidelity] * 2
            for size in sizes:
                draws = (np.random.default_rng(seed).permutation(len(data)) for seed in self.seeds)
                results = list(
                    self.pool.map(_with_intervals, (data.subset(d[:size]) for d in draws))
                )
                spans = [span for r in results if (span := r.figures["fidelity"].interval)]
                text = cell((a <= high and b >= low, b - a) for a, b in spans)
                median = f"{np.median([r.fidelity for r in results]):.3f}"
                sufficient = sum(r.sufficient for r in results)
                print_row(name, size, f"{low:.4f} to {high:.4f}", text, median, sufficient)


_with_intervals: Callable[[labcs.Measurements], labcs.Result] = partial(
    labcs.reconstruct, intervals=True
)


def main() -> None:
    names = ["main", "until", "patterns", "states", "complete", "separable", "measured"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--runs", type=int, default=200, help="the longer tables take a share")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--data", type=Path, help="a folder of measured .npz files with targets")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    with ProcessPoolExecutor() as pool:
        for name in arguments.studies:
            getattr(Studies(pool, seeds, arguments.data), name)()


if __name__ == "__main__":
    main()
