"""Times the default estimator beside published methods: `python -m benchmarks.speed`.

All times are CPU seconds on one thread.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.baselines import accelerated_projected_gradient, convex_least_squares, root_approach
from benchmarks.states import experiment
from benchmarks.tables import print_header, print_row
from labcs.tomography.auto import LiveEstimator, fit_auto
from labcs.tomography.engine import reconstruct
from labcs.tomography.measurements import Measurements
from labcs.tomography.state import State

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    result = work()
    return result, time.process_time() - start


def compare(
    name: str, baseline: Callable[[Measurements], State], dimension: int, settings: int, seeds: int
) -> None:
    rows = []
    for seed in range(seeds):
        source, data = experiment("pure", dimension, settings, seed)
        fit, ours_s = timed(partial(fit_auto, data))
        state, theirs_s = timed(partial(baseline, data))
        rows.append((ours_s, source.fidelity(fit.state), theirs_s, source.fidelity(state)))
    ours_s, ours, theirs_s, theirs = np.median(rows, axis=0)
    figures = f"{theirs_s:.2f}", f"{theirs:.5f}", f"{ours_s:.3f}", f"{ours:.5f}"
    print_row(name, dimension, settings, *figures, f"{theirs_s / ours_s:.0f}")


def point_estimates(seeds: int) -> None:
    print_header(
        f"Point estimate of the pure state, with model choice (median of {seeds} seeds)",
        *("Baseline", "d", "Settings", "Its time (s)", "Its fidelity"),
        *("auto time (s)", "auto fidelity", "Times faster"),
    )
    name = "Accelerated projected gradient, 100 steps"
    compare(name, accelerated_projected_gradient, 17, 2506, seeds)
    for package, name, baseline, sizes in (
        ("cvxpy", "CVXPY with SCS", convex_least_squares, [(5, 300), (7, 600)]),
        ("root_tomography", "root-tomography", root_approach, [(5, 300), (7, 600), (11, 1200)]),
    ):
        for dimension, settings in sizes:
            if find_spec(package):
                compare(name, baseline, dimension, settings, seeds)
            else:
                print_row(f"{name} is not installed", dimension, settings, *"-----")


def intervals() -> None:
    print_header("At d = 17", "State", "Design", "Settings", "Fit (s)", "With all intervals (s)")
    states = "pure", "20 % dephased", "bench", "wander", "dense", "Haar", "rank 3", "rank 5"
    cases = [(state, "random", settings) for settings in (250, 2506) for state in states]
    for state, design, settings in (*cases, ("bench", "matched bases", 5202)):
        _, data = experiment(state, 17, settings, 0, design=design)
        times_s = (timed(partial(reconstruct, data, intervals=each))[1] for each in (False, True))
        print_row(state, design, settings, *(f"{seconds:.2f}" for seconds in times_s))


def live_updates() -> None:
    print_header(
        "Live updates at d = 17, 100 to a run",
        *("State", "Noise", "Settings", "Median (ms)", "Mean (ms)", "Longest (ms)"),
        "Last fidelity",
    )
    for state, noise, settings in (
        ("pure", "Poisson", 2506),
        ("bench", "accidentals", 2506),
        ("bench", "5 % gain", 2506),
        ("Haar", "Poisson", 2506),
        ("bench", "accidentals", 25000),
    ):
        source, data = experiment(state, 17, settings, 0, noise)
        estimator, times_ms = LiveEstimator(), []
        for rows in np.linspace(0, settings, 101, dtype=int)[1:]:
            fit, seconds = timed(partial(estimator.update, data.subset(slice(rows))))
            times_ms.append(1000 * seconds)
        figures = (f"{figure(times_ms):.0f}" for figure in (np.median, np.mean, np.max))
        print_row(state, noise, settings, *figures, f"{source.fidelity(fit.state):.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="for the comparisons")
    seeds = parser.parse_args().seeds
    with threadpool_limits(1):
        point_estimates(seeds)
        intervals()
        live_updates()


if __name__ == "__main__":
    main()
