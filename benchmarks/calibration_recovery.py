"""What a calibration recovers from `--misalign`: `python -m benchmarks.calibration_recovery`.

Each row is two simulated tomography runs, before and after calibrating, with the same kets. The
last row is a bench with no hidden errors, which a calibration must not make worse.
"""

import argparse
from math import hypot
from pathlib import Path
from tempfile import TemporaryDirectory

import labcs
from benchmarks.tables import print_header, print_row
from drivers.bench import Bench
from drivers.bench_file import BenchConfig
from drivers.slm.settings import ARMS, Alignment
from holograms.modes import modes_for_dimension

SPOILT_BELOW, RECOVERED_FROM = 0.9, 0.97
COLUMNS = (
    *("Seed", "Fidelity before", "Fidelity after", "Exposures", "Centre error (px)"),
    *("Waist error", "Zernike error (rad)", "Grey error", "Warnings"),
)


def study(seed: int | None, options: argparse.Namespace) -> tuple[float, float, int]:
    """Print a row. Returns the fidelities to the true state, before and after, and the cost."""
    bench = labcs.simulated_bench(misalign_seed=seed, mean_counts=options.mean_counts)
    common = {"dim": options.dim, "seed": seed or 0}
    with TemporaryDirectory() as name:
        folder, fidelities = Path(name), []
        found = labcs.calibrate(folder / "cal.toml", bench, **common)
        for stage, calibration in ("before", None), ("after", folder / "cal.toml"):
            run = labcs.acquire(
                folder / f"{stage}.labcs",
                bench,
                measurements=options.measurements,
                calibration=calibration,
                **common,
            )
            fidelities.append(labcs.reconstruct(run.measurements).fidelity_to(run.true_state))
    before, after = fidelities
    print_row(
        "aligned" if seed is None else seed,
        *(f"{before:.4f}", f"{after:.4f}", found.exposures),
        *_largest_errors(found.alignment, _truth(bench, options.dim)),
        len(found.warnings),
    )
    return before, after, found.exposures


def _truth(config: BenchConfig, dimension: int) -> Alignment:
    modes = modes_for_dimension(dimension)
    with Bench(config, modes, modes) as bench:
        assert bench.world is not None
        return bench.world.light.truth


def _largest_errors(found: Alignment, truth: Alignment) -> list[str]:
    arms = [(found.geometry(arm), truth.geometry(arm)) for arm in ARMS]
    centre_px = max(
        hypot(ours.centre_x_px - true.centre_x_px, ours.centre_y_px - true.centre_y_px)
        for ours, true in arms
    )
    waist = max(abs(ours.waist_px / true.waist_px - 1) for ours, true in arms)
    zernike_rad = max(
        abs(ours.zernike_rad.get(index, 0) - true.zernike_rad.get(index, 0))
        for ours, true in arms
        for index in (3, 4, 5)
    )
    grey = abs(found.grey_2pi / truth.grey_2pi - 1)
    return [f"{centre_px:.2f}", f"{waist:.1%}", f"{zernike_rad:.2f}", f"{grey:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--dim", type=int, default=7)
    parser.add_argument("--measurements", type=int, default=600, help="in each tomography run")
    parser.add_argument("--mean-counts", type=float, default=300.0)
    options = parser.parse_args()
    print_header(f"Calibration at d = {options.dim}, {options.mean_counts:g} counts", *COLUMNS)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    before, after, exposures = zip(*(study(seed, options) for seed in seeds), strict=True)
    study(None, options)
    print(
        f"\nOf {len(seeds)} seeds, {sum(each < SPOILT_BELOW for each in before)} start below "
        f"{SPOILT_BELOW} and {sum(each >= RECOVERED_FROM for each in after)} reach "
        f"{RECOVERED_FROM}, in {min(exposures)} to {max(exposures)} exposures."
    )


if __name__ == "__main__":
    main()
