"""Redraw the paper's figure of fidelity against the fraction of measurements, by simulation.

    python -m benchmarks.paper_figure [--out docs/images/paper-figure.png] [--overwrite]

The source is the maximally entangled state at d = 7. Each setting has Poisson noise on 300 counts
on average, and a gain that scatters by 5 %. The answer is the iterate that is consistent with the
data, since the thresholded one hides the noise that the figure is about.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from drivers.atomic import atomic_path
from holograms.arrays import RealArray
from labcs.errors import InputError
from labcs.tomography.engine import reconstruct
from labcs.tomography.measurements import Measurements
from labcs.tomography.paper import PaperOptions
from labcs.views.report import check_report_path

DIMENSION = 7
MEAN_COUNTS = 300
GAIN_NOISE = 0.05
PERCENTAGES = (2, 4, 6, 10, 15, 20, 30, 40, 50, 60)
CURVES = (
    ("no correction", PaperOptions(iterate="consistent"), "#e08a2e"),
    (
        "summed, as printed",
        PaperOptions(iterate="consistent", noise_correction="summed"),
        "#2e8b57",
    ),
    ("row by row", PaperOptions(iterate="consistent", noise_correction="rows"), "#3b6fb6"),
)


def simulate(percentage: float, seed: int) -> Measurements:
    generator = np.random.default_rng(seed)
    settings = round(percentage / 100 * DIMENSION**4)
    kets = generator.normal(size=(2, settings, DIMENSION, 2)) @ [1, 1j]
    signal, idler = kets / np.linalg.norm(kets, axis=2, keepdims=True)
    probabilities = np.abs(np.sum(signal * idler[:, ::-1], axis=1)) ** 2 / DIMENSION
    gain = generator.normal(1, GAIN_NOISE, settings)
    counts = generator.poisson(MEAN_COUNTS * DIMENSION**2 * gain * probabilities)
    return Measurements.from_arrays(signal, idler, counts)


def root_fidelities(percentage: float, seed: int) -> list[float | None]:
    """One for each curve, all from the same counts."""
    data = simulate(percentage, seed)
    return [reconstruct(data, method="paper", paper=curve[1]).root_fidelity for curve in CURVES]


def draw(table: RealArray) -> Figure:
    """From a table of percentages x seeds x curves."""
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.add_subplot()
    for (name, _, colour), values in zip(CURVES, np.moveaxis(table, 2, 0), strict=True):
        low, median, high = np.percentile(values, [25, 50, 75], axis=1)
        axes.plot(PERCENTAGES, median, "o-", markersize=4, linewidth=1, color=colour, label=name)
        axes.fill_between(PERCENTAGES, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.set_title(f"SIMULATED: the paper's method at d = {DIMENSION}")
    axes.set_xlabel(f"measurements, % of $d^4$ = {DIMENSION**4}")
    axes.set_ylabel("root fidelity to the maximally entangled state")
    axes.set(xlim=(0, None), ylim=(None, 1.01))
    axes.grid(color="0.9")
    axes.legend(title=f"Noise correction\n(median and quartiles of {table.shape[1]} seeds)")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, help="a .png or .pdf file for the figure")
    parser.add_argument("--overwrite", action="store_true")
    parser.add_argument("--seeds", type=int, default=11, help="runs for each point (default 11)")
    options = parser.parse_args()
    try:
        if options.seeds < 1:
            raise InputError("--seeds must be at least 1")
        if options.out:
            check_report_path(options.out, overwrite=options.overwrite)
    except InputError as error:
        parser.exit(2, f"error: {error}\n")

    points = tqdm(PERCENTAGES, disable=None)
    table = np.array(
        [[root_fidelities(at, seed) for seed in range(options.seeds)] for at in points]
    )
    print(f"Simulated root fidelity at d = {DIMENSION}, median of {options.seeds} seeds\n")
    print("| % of d^4 |", " | ".join(curve[0] for curve in CURVES), "|")
    print("|---" * (1 + len(CURVES)) + "|")
    for percentage, medians in zip(PERCENTAGES, np.median(table, axis=1), strict=True):
        print(f"| {percentage} |", " | ".join(f"{median:.3f}" for median in medians), "|")
    if options.out:
        with atomic_path(options.out, overwrite=options.overwrite) as scratch:
            draw(table).savefig(scratch, dpi=110)


if __name__ == "__main__":
    main()
