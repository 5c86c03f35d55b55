"""How often the 95 % intervals hold the truth: `python -m benchmarks.coverage`.

Only runs that the estimator calls sufficient are scored, since the others get the interval (0, 1).
"""

import argparse

import numpy as np

from benchmarks.states import NOISES, SOURCES, Overlap, experiment, maximally_entangled
from benchmarks.tables import print_header, print_row
from labcs.tomography.auto import estimate_uncertainty, fit_auto
from labcs.tomography.engine import reconstruct

MAIN_STATES = ("pure", "20 % dephased", "bench")
COLUMNS = (
    *("State", "Noise", "d", "Settings", "Sufficient", "Fidelity covered", "Median width"),
    *("Purity covered", "Lowest fidelity to the truth"),
)


def study(state: str, noise: str, dimension: int, settings: int, runs: int) -> None:
    target = Overlap(maximally_entangled(dimension))
    rows = []
    for seed in range(runs):
        source, data = experiment(state, dimension, settings, seed, noise)
        fit = fit_auto(data, seed=seed)
        if fit.sufficient:
            uncertainty = estimate_uncertainty(data, fit, target, seed=seed)
            assert uncertainty.fidelity_interval is not None
            low, high = uncertainty.fidelity_interval
            covered = _holds((low, high), source.overlap(target.ket))
            purity_covered = _holds(uncertainty.purity_interval, source.purity())
            rows.append((covered, high - low, purity_covered, source.fidelity(fit.state)))
    figures = ["-"] * 4
    if rows:
        covered, widths, purity_covered, fidelities = np.transpose(rows)
        figures = [f"{covered.mean():.1%}", f"{np.median(widths):.3f}"]
        figures += [f"{purity_covered.mean():.1%}", f"{fidelities.min():.3f}"]
    print_row(state, noise, dimension, settings, f"{len(rows)} of {runs}", *figures)


def separable(runs: int) -> None:
    """Each has a fidelity of 1 / d, the most that a separable state can have."""
    print_header("Separable states at d = 5, 300 settings", "State", "Schmidt number above 1")
    for state in ("classically correlated", "just separable"):
        data = (experiment(state, 5, 300, seed)[1] for seed in range(runs))
        wrong = sum(reconstruct(run, intervals=True).schmidt_number != 1 for run in data)
        print_row(state, f"{wrong} of {runs}")


def _holds(interval: tuple[float, float], truth: float) -> bool:
    return interval[0] <= min(truth, 1.0) + 1e-12 and min(truth, 1.0) <= interval[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="for each of the main states")
    parser.add_argument("--other-runs", type=int, default=40, help="for every other row")
    arguments = parser.parse_args()
    print_header("Coverage", *COLUMNS)
    for state in MAIN_STATES:
        study(state, "Poisson", 5, 300, arguments.runs)
    separable(arguments.runs)
    print_header("Other states, noise and sizes", *COLUMNS)
    others = [(state, "Poisson", 5, 300) for state in SOURCES if state not in MAIN_STATES]
    others += [("bench", noise, 5, 300) for noise in NOISES if noise != "Poisson"]
    others += [("bench", "Poisson", 2, 36), ("pure", "Poisson", 17, 250)]
    others += [(state, "Poisson", 17, 2506) for state in MAIN_STATES]
    others += [("bench", "accidentals", 17, 2506), ("Haar", "Poisson", 17, 250)]
    for case in others:
        study(*case, arguments.other_runs)


if __name__ == "__main__":
    main()
