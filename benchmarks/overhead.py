"""What the software adds to settling plus counting, on the simulated bench in real time."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import labcs
from benchmarks.tables import print_header, print_row
from drivers.bench_file import BenchConfig

EXPOSURE_S = 0.1
EARLIER_SETTINGS, TIMED_SETTINGS = 1000, 200


def measure(path: Path, settle_s: float) -> tuple[float, int]:
    """Seconds a setting, and the live estimates made. The run is well under way, so they cost."""
    slm = {"width_px": 1920, "height_px": 1080, "settle_s": settle_s}
    bench = BenchConfig.checked({"slm": slm, "simulation": {"settle_s": 0, "mean_counts": 3000}})
    labcs.acquire(path, bench, measurements=EARLIER_SETTINGS, seconds=EXPOSURE_S, seed=1)
    stored_s: list[float] = []
    estimates: list[labcs.Result] = []
    labcs.resume(
        path,
        bench=bench.with_simulation(speed=1),
        measurements=EARLIER_SETTINGS + TIMED_SETTINGS + 1,
        on_record=lambda _: stored_s.append(time.perf_counter()),
        on_estimate=estimates.append,
    )
    return (stored_s[-1] - stored_s[0]) / TIMED_SETTINGS, len(estimates)


def main() -> None:
    print_header(
        f"d = 17, 1920 x 1080, {EXPOSURE_S} s exposures, live reconstruction on",
        *("Settling", "Settling + counting", "A setting took", "Added", "Live estimates"),
    )
    for settle_s in 0.3, 0.05:
        with TemporaryDirectory() as folder:
            setting_s, estimates = measure(Path(folder) / "run.labcs", settle_s)
        least_s = settle_s + EXPOSURE_S
        print_row(
            *(f"{1e3 * seconds:.1f} ms" for seconds in (settle_s, least_s, setting_s)),
            f"{100 * (setting_s / least_s - 1):.2f} %",
            estimates,
        )


if __name__ == "__main__":
    main()
