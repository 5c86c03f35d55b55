"""The default estimator's fidelity to known states: `python -m benchmarks.accuracy`."""

import argparse
from pathlib import Path

import numpy as np

import labcs
from benchmarks.states import NOISES, SOURCES, experiment, maximally_entangled
from benchmarks.tables import print_header, print_row
from labcs.tomography.auto import fit_auto
from labcs.tomography.targets import Target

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
    target = Target("flat", maximally_entangled(DIMENSION))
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


def measured(folder: Path) -> None:
    columns = "File", "Rows", "auto", "Maximum likelihood", "95 % interval", "Sufficient"
    print_header("Measured data, F to the file's target", *columns)
    for path in sorted(folder.glob("*.npz")):
        data = labcs.load_measurements(path)
        if data.target is None:
            continue
        result = labcs.reconstruct(data, intervals=True)
        full = labcs.reconstruct(data, method="mle").fidelity
        span = result.figures["fidelity"].interval
        interval = "{:.4f} to {:.4f}".format(*span) if span else "none"
        figures = f"{result.fidelity:.4f}", f"{full:.4f}", interval
        print_row(path.name, len(data), *figures, "yes" if result.sufficient else "no")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="for the states with a goal")
    parser.add_argument("--other-seeds", type=int, default=5, help="for other states and noise")
    parser.add_argument("--data", type=Path, help="use this folder's measured .npz files instead")
    arguments = parser.parse_args()
    if arguments.data:
        measured(arguments.data)
    else:
        simulated(arguments.seeds, arguments.other_seeds)


if __name__ == "__main__":
    main()
