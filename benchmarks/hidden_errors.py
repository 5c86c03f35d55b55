"""Calibrate a bench with hidden errors, then measure: `python -m benchmarks.hidden_errors`.

The bench is the realistic simulated one, or with `--other` that of `benchmarks.other_bench`.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import labcs
from benchmarks import other_bench
from benchmarks.tables import print_header, print_row
from drivers.bench import Bench
from drivers.clock import SimulatedClock
from drivers.slm.settings import ARMS
from holograms.modes import modes_for_dimension

COLUMNS = (
    *("Seed", "True F", "Uncalibrated", "Warned", "Calibrated", "Interval", "Systematic", "Holds"),
    *("Fibres", "in errors", "Window", "in errors", "Minutes", "Calibration's warnings"),
)


@dataclass(frozen=True)
class Outcome:
    truth: float
    before: labcs.Result
    after: labcs.Result
    fibres: list[tuple[float, float]]  # the error as a share of the truth, and in standard errors
    window: tuple[float, float]
    minutes: float
    warnings: tuple[str, ...]

    @property
    def holds(self) -> bool:
        low, high = self.after.fidelity_interval
        return low <= self.truth <= high

    @property
    def warned(self) -> bool:
        return any(text.startswith("Not calibrated") for text in self.before.warnings)


def study(seed: int, dim: int, measurements: int, other: bool) -> Outcome:
    clock, modes = SimulatedClock(), modes_for_dimension(dim)
    with TemporaryDirectory() as name, patch("drivers.bench.Clock", lambda: clock):
        folder = Path(name)
        if other:
            bench = other_bench.write_bench_file(folder / "bench.toml", seed)
            hidden = other_bench.Hidden(seed)
            fibres_px, window_ns = [arm.fibre_px for arm in hidden.arms], hidden.window_ns
        else:
            bench = labcs.simulated_bench(realistic=True, misalign_seed=seed)
            with Bench(bench, modes, modes) as opened:
                truth = opened.world.light.truth
            fibres_px = [truth.geometries[arm].fibre_waist_px for arm in ARMS]
            window_ns = truth.window_ns
        with patch("drivers.bench.SimulatedClock", lambda _: clock):
            found = labcs.calibrate(folder / "cal.toml", bench, dim=dim, seed=seed)
        bench_s = clock.now_ns() / 1e9 + other * found.exposures  # Its counter never waits.
        plan = {"dim": dim, "measurements": measurements, "seed": seed}
        runs = [
            labcs.acquire(folder / f"{stage}.labcs", bench, calibration=calibration, **plan)
            for stage, calibration in (("before", None), ("after", folder / "cal.toml"))
        ]
    before, after = (labcs.reconstruct(run.measurements, intervals=True) for run in runs)
    arms, window = [found.alignment.geometry(arm) for arm in ARMS], found.alignment.window
    if other:
        fidelity = other_bench.true_fidelity(modes, (arms[0].waist_px, arms[1].waist_px))
    else:
        fidelity = float(np.sum(np.abs(after.target_ket.conj() @ runs[1].true_state.factor) ** 2))
    fibres = [
        _errors(arm.fibre_waist_px, arm.fibre_waist_error_px, true_px)
        for arm, true_px in zip(arms, fibres_px, strict=True)
    ]
    off = _errors(window.effective_ns, window.error_ns, window_ns) if window else (np.nan, np.nan)
    return Outcome(fidelity, before, after, fibres, off, bench_s / 60, found.warnings)


def _errors(value: float, error: float | None, truth: float) -> tuple[float, float]:
    return value / truth - 1, (value - truth) / (error or np.nan)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, default=17)
    parser.add_argument("--measurements", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--other", action="store_true", help="the independent bench")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    task = partial(study, dim=options.dim, measurements=options.measurements, other=options.other)
    print_header(f"d = {options.dim}, {options.measurements} settings", *COLUMNS)
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for seed, each in zip(seeds, pool.map(task, seeds), strict=True):
            outcomes.append(each)
            parts = each.after.figures["fidelity"].systematic or {}
            print_row(
                *(seed, f"{each.truth:.3f}", f"{each.before.fidelity:.3f}", each.warned),
                f"{each.after.fidelity:.3f}",
                "{:.3f} to {:.3f}".format(*each.after.fidelity_interval),
                *(f"{np.linalg.norm(list(parts.values())):.3f}", each.holds),
                ", ".join(f"{share:+.1%}" for share, _ in each.fibres),
                ", ".join(f"{score:+.1f}" for _, score in each.fibres),
                *(f"{each.window[0]:+.1%}", f"{each.window[1]:+.1f}", f"{each.minutes:.1f}"),
                "; ".join(text[:40] for text in each.warnings),
            )
    errors = [each.after.fidelity - each.truth for each in outcomes]
    print(
        f"\nF is off by {np.median(np.abs(errors)):.3f} in the median and "
        f"{np.abs(errors).max():.3f} at worst, with a mean of {np.mean(errors):+.3f}. "
        f"{sum(each.holds for each in outcomes)} of {len(outcomes)} intervals hold the truth."
    )


if __name__ == "__main__":
    main()
