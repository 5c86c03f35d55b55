"""How time and memory grow with the dimension and the settings: `python -m benchmarks.scale`."""

import argparse
import tracemalloc
from functools import partial

import numpy as np

from benchmarks.speed import timed
from benchmarks.states import experiment
from benchmarks.tables import print_header, print_row
from labcs.tomography.auto import fit_auto

CASES = (
    ("pure", 17, 2500),
    ("pure", 17, 25000),
    ("bench", 17, 2500),
    ("bench", 17, 25000),
    ("pure", 51, 800),
    ("pure", 51, 8000),
    ("maximally entangled", 51, 8000),
    ("bench", 51, 8000),
    ("Haar", 51, 8000),
    ("pure", 81, 8000),
)


def run(state: str, dimension: int, settings: int, seed: int) -> tuple[float, float, float]:
    """Fidelity to the truth, CPU seconds, and peak megabytes from a second, traced fit."""
    source, data = experiment(state, dimension, settings, seed)
    fit, seconds = timed(partial(fit_auto, data))
    tracemalloc.start()
    fit_auto(data)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return source.fidelity(fit.state), seconds, peak_bytes / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    seeds = parser.parse_args().seeds
    print_header(
        f"Scale (seeds: {seeds}; memory is what the fit allocates, beyond the data and Python)",
        *("State", "d", "Unknowns", "Settings", "Fidelity", "CPU time (s)", "Peak memory (MB)"),
    )
    for state, dimension, settings in CASES:
        runs = [run(state, dimension, settings, seed) for seed in range(seeds)]
        fidelity, seconds, megabytes = np.median(runs, axis=0)
        figures = f"{fidelity:.4f}", f"{seconds:.2f}", f"{megabytes:.0f}"
        print_row(state, dimension, f"{dimension**4:,}", settings, *figures)


if __name__ == "__main__":
    main()
