"""The realistic bench beside a measured one: `python -m benchmarks.realistic_spiral FILE.npz`."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import labcs
from benchmarks.tables import print_header, print_row
from drivers.bench_file import BenchConfig
from holograms.arrays import RealArray

HIGHEST_L = 8


def simulated_spiral(bench: BenchConfig) -> labcs.Measurements:
    with TemporaryDirectory() as folder:
        path, dim = Path(folder) / "spiral.labcs", 2 * HIGHEST_L + 1
        return labcs.acquire(path, bench, dim=dim, kind="spiral", seconds=3, seed=0).measurements


def table(data: labcs.Measurements, values: RealArray, highest_l: int = HIGHEST_L) -> RealArray:
    """Rows by the signal's l, and columns by minus the idler's, from -highest_l up."""
    signal = np.take(data.modes_signal, np.abs(data.signal).argmax(axis=1))
    idler = np.take(data.modes_idler, np.abs(data.idler).argmax(axis=1))
    kept = np.maximum(np.abs(signal), np.abs(idler)) <= highest_l
    cells = np.zeros((2 * highest_l + 1,) * 2)
    cells[highest_l + signal[kept], highest_l - idler[kept]] = values[kept]
    return cells


def figures(data: labcs.Measurements) -> dict[str, float]:
    rates_hz = table(data, data.counts / data.seconds)
    peak = np.unravel_index(rates_hz.argmax(), rates_hz.shape)
    accidentals_hz = table(data, data.accidentals / data.seconds)[peak]
    net = (data.counts - data.accidentals) / data.exposure
    wide, narrow = table(data, net), table(data, net, 2)
    return {
        "Peak coincidences (1/s)": rates_hz[peak],
        "Singles there (1/s)": table(data, data.singles_signal / data.seconds)[peak],
        "Contrast, peak over accidentals": rates_hz[peak] / accidentals_hz,
        "Effective modes of 17": wide.trace() ** 2 / np.sum(wide.diagonal() ** 2),
        "Spectrum at l = 8 over l = 1": wide[[0, -1], [0, -1]].sum() / wide[[7, 9], [7, 9]].sum(),
        "Crosstalk at d = 5": 1 - narrow.trace() / narrow.sum(),
        "Crosstalk at d = 17": 1 - wide.trace() / wide.sum(),
    }


def draw(benches: dict[str, labcs.Measurements], path: Path) -> None:
    figure = Figure((11, 3.4), layout="constrained")
    *maps, line = figure.subplots(1, 3)
    modes, edge = np.arange(-HIGHEST_L, HIGHEST_L + 1), HIGHEST_L + 0.5
    for axes, (name, data) in zip(maps, benches.items(), strict=True):
        rates_hz = table(data, data.counts / data.seconds)[:, ::-1]
        extent = (-edge, edge, -edge, edge)
        drawn = axes.imshow(rates_hz, norm=LogNorm(10, 6000, True), origin="lower", extent=extent)
        axes.set(
            title=name, xlabel="idler l", ylabel="signal l", xticks=modes[::4], yticks=modes[::4]
        )
        spectrum = table(data, (data.counts - data.accidentals) / data.exposure).diagonal()
        line.plot(modes, spectrum / spectrum.sum(), "o-", label=name)
    figure.colorbar(drawn, ax=maps, label="coincidences (1/s)")
    line.set(title="Spectrum, net of efficiencies", xlabel="signal l", ylabel="share", ylim=0)
    line.legend(loc="lower center")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measured", type=Path, help="a spiral matrix with singles")
    parser.add_argument("--out", type=Path, default=Path("realistic-spiral.png"))
    options = parser.parse_args()
    benches = {
        "Measured": labcs.load_measurements(options.measured),
        "Simulated": simulated_spiral(labcs.simulated_bench(realistic=True)),
    }
    print_header("Spiral matrices, l = -8..8", "Figure", *benches, "Ratio")
    measured, simulated = map(figures, benches.values())
    for name, value in measured.items():
        print_row(name, f"{value:.3g}", f"{simulated[name]:.3g}", f"{simulated[name] / value:.2f}")
    draw(benches, options.out)


if __name__ == "__main__":
    main()
