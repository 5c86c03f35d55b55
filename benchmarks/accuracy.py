"""The default estimator's fidelity to known states: `python -m benchmarks.accuracy`."""

import argparse
from pathlib import Path

import numpy as np

import labcs
from benchmarks.states import NOISES, SOURCES, Overlap, experiment, maximally_entangled
from benchmarks.tables import print_header, print_row
from labcs.tomography.auto import fit_auto

DIMENSION = 17
GOALS = (
    ("pure", 2506, 0.998),
    ("pure", 418, 0.98),
    ("pure", 250, 0.95),
    ("10 % white", 2506, 0.99),
    ("20 % dephased", 2506, 0.97),
    ("Haar", 1250, 0.99),
    ("bench", 2506, 0.92),
    ("Haar", 250, "not sufficient"),
)
COLUMNS = ("Median fidelity", "Lowest", "Sufficient", "True F to target", "Reported F")


def study(state: str, settings: int, seeds: int, noise: str = "Poisson") -> list[str]:
    target = Overlap(maximally_entangled(DIMENSION))
    rows = []
    for seed in range(seeds):
        source, data = experiment(state, DIMENSION, settings, seed, noise)
        fit = fit_auto(data)
        to_target = source.overlap(target.ket), target(fit.state)
        rows.append((source.fidelity(fit.state), fit.sufficient, *to_target))
    fidelity, sufficient, true, reported = np.transpose(rows)
    return [
        f"{np.median(fidelity):.4f}",
        f"{fidelity.min():.4f}",
        f"{sufficient.sum():.0f} of {seeds}",
        f"{np.median(true):.3f}",
        f"{np.median(reported):.3f}",
    ]


def simulated(seeds: int, other_seeds: int) -> None:
    title = f"d = {DIMENSION}, 300 counts a setting, fidelity to the true state"
    print_header(title, "State", "Settings", "Goal", *COLUMNS)
    for state, settings, goal in GOALS:
        print_row(state, settings, goal, *study(state, settings, seeds))
    print_header("Other states", "State", "Settings", *COLUMNS)
    for state in (name for name in SOURCES if name not in {goal[0] for goal in GOALS}):
        for settings in (418, 2506):
            print_row(state, settings, *study(state, settings, other_seeds))
    print_header("Other noise, 2506 settings", "State", "Noise", *COLUMNS)
    for state in ("pure", "bench", "Haar"):
        for noise in (name for name in NOISES if name != "Poisson"):
            print_row(state, noise, *study(state, 2506, other_seeds, noise))


def measured(folder: Path, seeds: int) -> None:
    columns = "File", "Rows", "auto", "Maximum likelihood", "95 % interval", "Sufficient"
    print_header("Measured data, F to the file's target", *columns)
    for path in sorted(folder.glob("*.npz")):
        data = labcs.load_measurements(path)
        result = labcs.reconstruct(data, intervals=True)
        full = labcs.reconstruct(data, method="mle").fidelity
        interval = "{:.3f} to {:.3f}".format(*result.fidelity_interval)
        figures = f"{result.fidelity:.3f}", f"{full:.3f}", interval
        print_row(path.name, len(data), *figures, "yes" if result.sufficient else "no")
        for rows in (2506, 1200, 900) if len(data) > 2506 else ():
            print_row(path.name, f"{rows} at random", *random_rows(data, rows, full, seeds))


def random_rows(data: labcs.Measurements, rows: int, full: float, seeds: int) -> list[str]:
    draws = (np.random.default_rng(seed).permutation(len(data))[:rows] for seed in range(seeds))
    results = [labcs.reconstruct(data.subset(draw), intervals=True) for draw in draws]
    values = [result.fidelity for result in results]
    intervals = [result.fidelity_interval for result in results if result.sufficient]
    return [
        f"{np.median(values):.3f} ({min(values):.3f} to {max(values):.3f})",
        "",
        f"{sum(low <= full <= high for low, high in intervals)} hold {full:.3f}",
        f"{len(intervals)} of {seeds}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="for the states with a goal")
    parser.add_argument("--other-seeds", type=int, default=5, help="for other states and noise")
    parser.add_argument("--data", type=Path, help="a folder of measured .npz files with targets")
    arguments = parser.parse_args()
    simulated(arguments.seeds, arguments.other_seeds)
    if arguments.data:
        measured(arguments.data, arguments.seeds)


if __name__ == "__main__":
    main()
