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

from benchmarks.baselines import accelerated_projected_gradient, convex_least_squares
from benchmarks.states import Overlap, experiment, maximally_entangled
from benchmarks.tables import print_header, print_row
from labcs.tomography.auto import LiveEstimator, estimate_uncertainty, fit_auto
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
    for dimension, settings in (5, 300), (7, 600):
        if find_spec("cvxpy"):
            compare("CVXPY with SCS", convex_least_squares, dimension, settings, seeds)
        else:
            print_row("CVXPY is not installed", dimension, settings, *"-----")


def intervals() -> None:
    print_header("Intervals at d = 17", "State", "Settings", "Fit (s)", "Intervals (s)", "Replicas")
    target = Overlap(maximally_entangled(17))
    for state in ("pure", "20 % dephased", "bench", "Haar", "rank 3"):
        _, data = experiment(state, 17, 2506, 0)
        fit, fit_s = timed(partial(fit_auto, data))
        uncertainty, intervals_s = timed(partial(estimate_uncertainty, data, fit, target))
        print_row(state, len(data), f"{fit_s:.2f}", f"{intervals_s:.2f}", len(uncertainty.replicas))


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
