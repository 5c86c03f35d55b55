"""How long a 1920 x 1080 frame takes in each basis, and beside modes made afresh in float64."""

import time
from math import factorial, pi, sqrt
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_header, print_row
from drivers.bench import Bench
from drivers.bench_file import BenchConfig
from drivers.clock import Clock
from drivers.slm.split_screen import SplitScreen
from holograms.arrays import ComplexArray, IntArray
from holograms.geometry import Window
from holograms.kets import random_kets
from holograms.modes import modes_for_dimension
from labcs.plans.catalogue import chosen_modes

MODES = modes_for_dimension(17)
FRAMES = 20
BASES = ("lg", 17), ("lg", 97), ("lg", "-6..6:0..6"), ("hg", 97), ("pixel", 19), ("pixel", 97)
DEPTHS = np.linspace(0, 1, 4096)


def plain_half(slm: SplitScreen, arm: str, ket: ComplexArray, window: Window) -> IntArray:
    geometry = getattr(slm.alignment, arm)
    x_px = np.array(window.x_px)[None, :] - geometry.centre_x_px
    y_px = np.array(window.y_px)[:, None] - geometry.centre_y_px
    radius, azimuth = np.hypot(x_px, y_px) / geometry.waist_px, np.arctan2(y_px, x_px)
    field = sum(
        amplitude
        * (sqrt(2) * radius) ** abs(ell)
        * np.exp(1j * ell * azimuth - radius**2)
        / sqrt(factorial(abs(ell)))
        for ell, amplitude in zip(MODES, ket, strict=True)
    )
    wanted = np.conj(field) * np.exp((radius * geometry.waist_px / geometry.fibre_waist_px) ** 2)
    depth = np.interp(abs(wanted) / abs(wanted).max(), np.sinc(DEPTHS - 1), DEPTHS)
    angle = np.radians(geometry.grating_angle_deg)
    grating = 2 * pi * (x_px * np.cos(angle) + y_px * np.sin(angle)) / geometry.grating_period_px
    phase = depth * np.mod(np.angle(wanted) - pi * depth + grating, 2 * pi)
    return (255 - np.rint(phase * 256 / (2 * pi)).astype(int)).astype(np.uint8)


def every_basis(config: BenchConfig) -> None:
    """The bases take turns, so that all meet the same load."""
    sets = [
        chosen_modes(*((size, None) if isinstance(size, int) else (None, size)), None, basis)
        for basis, size in BASES
    ]
    screens = [SplitScreen(config.slm, modes, Clock()) for modes in sets]
    times_ms = np.empty((FRAMES, len(screens)))
    for setting, place in np.ndindex(times_ms.shape):
        kets = random_kets(0, setting, sets[place].dimensions)
        started_s = time.perf_counter()
        screens[place].compose(*kets)
        times_ms[setting, place] = 1e3 * (time.perf_counter() - started_s)
    print_header("Each basis", "Modes", "d", "Median", "Worst", "Ratio to the first")
    for (basis, size), modes, each in zip(BASES, sets, times_ms.T, strict=True):
        ratio = median(each) / median(times_ms[:, 0])
        figures = f"{median(each):.1f} ms", f"{each.max():.1f} ms", f"{ratio:.2f}"
        print_row(f"{basis} {size}", len(modes.signal), *figures)


def main() -> None:
    config = BenchConfig.checked({"slm": {"width_px": 1920, "height_px": 1080}})
    ours_ms, plain_ms, agreeing = [], [], []
    with Bench(config, MODES, MODES) as bench, threadpool_limits(1):
        slm = bench.slm
        for setting in range(FRAMES):
            kets = dict(zip(slm.halves, random_kets(0, setting, (17, 17)), strict=True))
            # The baseline also skips the dark pixels around each beam.
            windows = {arm: slm.encoders[arm].encode(ket).window for arm, ket in kets.items()}
            started_s = time.perf_counter()
            ours = slm.compose(*kets.values()).grey
            between_s = time.perf_counter()
            plain = np.full(slm.shape, 255, np.uint8)
            for arm, ket in kets.items():
                plain[windows[arm].index] = plain_half(slm, arm, ket, windows[arm])
            plain_ms.append(1e3 * (time.perf_counter() - between_s))
            ours_ms.append(1e3 * (between_s - started_s))
            agreeing.append(np.mean(np.isin((ours.astype(int) - plain) % 256, (0, 1, 255))))
    print_header(
        f"Both halves of a frame, one thread, median of {FRAMES}",
        *("labcs", "Afresh in float64", "Ratio", "Pixels within one grey level"),
    )
    print_row(
        f"{median(ours_ms):.1f} ms",
        f"{median(plain_ms):.0f} ms",
        f"{median(plain_ms) / median(ours_ms):.0f}",
        f"{100 * median(agreeing):.2f} %",
    )
    with threadpool_limits(1):
        every_basis(config)


if __name__ == "__main__":
    main()
