"""Checking this computer and a bench, and saying how to fix each fault.

Only the addresses in the bench file are contacted: ports are listed without being opened, and
VISA's search for instruments, which broadcasts on the network, is never run.
"""

from os import PathLike

from drivers.doctor.computer import check_libraries, check_ports, check_screens
from drivers.doctor.devices import check_bench
from drivers.doctor.finding import Finding

__all__ = ["Finding", "diagnose"]


def diagnose(bench_path: str | PathLike[str] | None = None) -> list[Finding]:
    """Every finding, good or bad. One fault does not keep the other checks from running."""
    findings = [*check_libraries(), check_screens(), check_ports()]
    return findings if bench_path is None else [*findings, *check_bench(bench_path)]
