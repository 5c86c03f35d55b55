"""Other bases and high dimensions: `python -m benchmarks.high_dimensions [STUDY ...]`.

`estimator` counts by the Born rule. The other studies go through the pixels.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import labcs
from benchmarks.designs import random_kets
from benchmarks.states import Source, mixture
from benchmarks.tables import print_header, print_row
from drivers.bench_file import BenchConfig
from labcs.plans.catalogue import make_plan

FULL_HD = {"width_px": 1920, "height_px": 1080}


def pairs_at_101(basis: str, modes: str | None, noisy: bool) -> tuple[Source, dict[str, Any]]:
    """A wide spectrum with random phases. Noise is 3 % white, and 5 % in a second such ket."""
    plan, rng = make_plan(None if modes else 101, modes, basis=basis), np.random.default_rng(0)
    orders = plan.modes.basis.orders(plan.modes_signal)
    rows, columns = np.transpose(plan.pairs)
    tables = np.zeros((2, *plan.dimensions), complex)
    tables[:, rows, columns] = np.exp(
        -orders[rows] / orders.max() + 1j * rng.normal(size=(2, len(rows)))
    )
    parts = [(0.92, tables[0]), (0.05, tables[1])] if noisy else [(1, tables[0])]
    names = {"basis": basis, "modes_signal": plan.modes_signal, "modes_idler": plan.modes_idler}
    return mixture(*parts, white=0.03 * noisy), names


def fit_at_101(case: tuple[str, str | None, bool, int]) -> tuple[str, ...]:
    import resource  # The peak memory is measured only where there is POSIX.

    (source, names), rng = pairs_at_101(*case[:3]), np.random.default_rng(1)
    signal, idler = (random_kets(rng, case[3], source.dimension) for _ in range(2))
    counts = rng.poisson(300 * source.dimension**2 * source.probabilities(signal, idler))
    started_s = time.process_time()
    finding = labcs.analyse(labcs.Measurements.from_arrays(signal, idler, counts, **names))
    fitted_s = time.process_time()
    with TemporaryDirectory() as folder:
        labcs.write_report(finding, Path(folder, "report.png"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        f"{source.fidelity(finding.result.state):.4f}",
        f"{fitted_s - started_s:.0f} s",
        f"{time.process_time() - fitted_s:.1f} s",
        f"{peak / (1e6 if sys.platform == 'darwin' else 1e3):.0f} MB",
    )


def estimator(seeds: int) -> None:
    print_header(
        "d = 101, with every interval; memory is the whole process's",
        *("Modes", "Noise", "Settings", "Fidelity to the truth", "Analysis", "Report", "Memory"),
    )
    bases = ("lg", None), ("lg", "-8..8:0..4, -8..7:5"), ("hg", None), ("pixel", None)
    cases = [(*basis, noisy, 4000) for basis in bases for noisy in (False, True)]
    for case in (*cases, ("lg", None, False, 1500)):
        with ProcessPoolExecutor(1) as fresh:
            figures = fresh.submit(fit_at_101, case).result()
        print_row(f"{case[0]} {case[1] or ''}", "8 %" * case[2] or "none", case[3], *figures)


def measured(bench: BenchConfig, seed: int, **options: Any) -> tuple[labcs.Run, labcs.Finding]:
    with TemporaryDirectory() as folder:
        run = labcs.acquire(Path(folder, "run"), bench, seed=seed, **options)
        return run, labcs.analyse(run)


def pixels(seeds: int) -> None:
    print_header(
        f"97 macro-pixels, F = 0.89, 400 settings, {seeds} seeds",
        *("Error", "Schmidt number, median", "Worst", "Covered", "Median width"),
    )
    options = {"basis": "pixel", "dim": 97, "kind": "fidelity", "measurements": 400}
    for name, truth in ("white_noise", 0.89 + 0.11 / 97**2), ("dephasing", 0.89 + 0.11 / 97):
        bench = BenchConfig.checked({"slm": FULL_HD, "simulation": {name: 0.11}})
        found = [measured(bench, seed, **options)[1].figures for seed in range(seeds)]
        numbers = [each["schmidt_number"].value for each in found]
        low, high = np.transpose([each["fidelity"].interval for each in found])
        covered = f"{np.sum((low <= truth) & (truth <= high))} of {seeds}"
        print_row(name, np.median(numbers), min(numbers), covered, f"{np.median(high - low):.3f}")


def random_states(seeds: int) -> None:
    print_header(f"A random complex ket, {seeds} seeds", "Modes", "Median fidelity", "Worst")
    for options in (
        {"modes": "-1..1:0..1"},
        {"basis": "hg", "dim": 6},
        {"basis": "pixel", "dim": 7},
    ):
        size, found = make_plan(**options).dimensions[0], []
        for seed in range(seeds):
            ket = random_kets(np.random.default_rng(seed), 1, size**2)[0]
            run = measured(labcs.simulated_bench(), seed, state=ket, measurements=600, **options)
            found.append(run[1].result.fidelity_to(ket))
        print_row(
            " ".join(map(str, options.values())), f"{np.median(found):.4f}", f"{min(found):.4f}"
        )


def realistic(seeds: int) -> None:
    print_header(
        "Macro-pixels on the realistic bench, calibrated, with a turned and mirrored idler",
        *("d", "Seed", "Calibration", "Turn (true: 25)", "Run", "True F", "F", "Schmidt number"),
    )
    truth = {"realistic": True, "true_idler": {"turn_deg": 25, "handedness": -1}}
    for dimension, seconds, seed in [
        (d, s, n) for d, s in ((19, 1), (97, 5)) for n in range(seeds)
    ]:
        bench = BenchConfig.checked({"slm": FULL_HD, "simulation": truth | {"misalign_seed": seed}})
        modes = {"basis": "pixel", "dim": dimension}
        with TemporaryDirectory() as folder:
            path = Path(folder, "calibration.toml")
            found = labcs.calibrate(path, bench, seed=seed, **modes)
            take = partial(measured, bench, seed, calibration=path, seconds=seconds, **modes)
            run, finding = take(kind="fidelity", measurements=400)
        gains, settle_s = run.plan["filter"], found.alignment.settle_s
        kets = run.true_state.factor.T.reshape(-1, dimension, dimension)
        kets = kets * (np.outer(*gains["gains"].values()) if gains else 1)
        true = np.sum(np.abs(kets.trace(axis1=1, axis2=2)) ** 2) / np.sum(np.abs(kets) ** 2)
        print_row(
            *(dimension, seed, f"{found.exposures * (1 + settle_s) / 60:.0f} min"),
            f"{found.alignment.idler.turn_deg:.2f}",
            f"{400 * (seconds + settle_s) / 60:.0f} min",
            f"{true / dimension:.3f}",
            *list(finding.quoted(3).values())[:2],
        )


STUDIES = {each.__name__: each for each in (estimator, pixels, random_states, realistic)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    for study in options.studies:
        STUDIES[study](options.seeds)


if __name__ == "__main__":
    main()
