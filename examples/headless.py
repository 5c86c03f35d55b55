"""Measure a 7 x 7 state without a window, and write its figures and its report."""

import labcs

# For real instruments, give the path of a bench file instead.
bench = labcs.simulated_bench(white_noise=0.05)

run = labcs.acquire("example.labcs", bench, dim=7, measurements=400, seconds=1, seed=1)
result = labcs.reconstruct(run.measurements, intervals=True)

if result.sufficient:
    low, high = result.fidelity_interval
    print(f"fidelity {result.fidelity:.3f}, 95 % interval {low:.3f} to {high:.3f}")
    print(f"purity {result.purity:.3f}, Schmidt number at least {result.schmidt_number}")
else:
    print("these data do not determine the state: extend the run with labcs.resume")

labcs.export_result(result, "example.npz")
labcs.write_report(result, "example.png", title="A headless run")
