"""Measure a 7 x 7 state without a window, and write its figures and its report."""

import labcs

# For real instruments, give the path of a bench file instead.
bench = labcs.simulated_bench(white_noise=0.05)

run = labcs.acquire("example.labcs", bench, dim=7, measurements=400, seconds=1, seed=1)
result = labcs.reconstruct(run.measurements, intervals=True)

for name, figure in result.figures.items():
    if figure.interval:
        low, high = figure.interval
        print(f"{name} {figure.value:.3g}, 95 % interval {low:.3g} to {high:.3g}")
    else:
        print(f"{name} is not known, because {figure.reason}: {figure.remedy}")

labcs.export_result(result, "example.npz")
labcs.write_report(result, "example.png", title="A headless run")
