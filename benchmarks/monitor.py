"""What the monitor SLM's window adds to each setting. It covers screen 0 while it runs, so:

xvfb-run -a -s "-screen 0 1920x1080x24" python -m benchmarks.monitor
"""

import time
from contextlib import closing

import numpy as np

from benchmarks.tables import print_header, print_row
from drivers.slm.panels import open_panel
from drivers.slm.settings import SlmSettings

SETTING_S = 0.4  # 0.3 s of settling and 0.1 s of counting
FRAMES = 50


def measure(read_back: bool) -> tuple[float, float]:
    """The median seconds to paint a frame, and to check it after the exposure."""
    settings = SlmSettings(driver="monitor", screen=0, options={"read_back": read_back})
    generator, times_s = np.random.default_rng(0), []
    with closing(open_panel(settings)) as panel:
        for _ in range(FRAMES):
            grey = generator.integers(0, 256, panel.shape, np.uint8)
            started = time.perf_counter()
            panel._set_phase_hw(grey)
            painted = time.perf_counter()
            time.sleep(SETTING_S)
            counted = time.perf_counter()
            panel.check_display()
            times_s.append((painted - started, time.perf_counter() - counted))
    paint_s, check_s = np.median(times_s, axis=0)
    return paint_s, check_s


def main() -> None:
    print_header("The monitor SLM", "Read back", "Painting", "Checking", f"Of {SETTING_S} s")
    for read_back in True, False:
        times_s = measure(read_back)
        print_row(
            "on" if read_back else "off",
            *(f"{1e3 * seconds:.1f} ms" for seconds in times_s),
            f"{100 * sum(times_s) / SETTING_S:.1f} %",
        )


if __name__ == "__main__":
    main()
