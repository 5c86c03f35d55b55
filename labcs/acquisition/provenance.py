"""What a run stores about its bench, and whether a bench is still that one."""

import hashlib
import platform
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from drivers.bench import Bench
from drivers.bench_file import BenchConfig
from drivers.simulated.source import Source
from drivers.slm.settings import Alignment
from labcs.errors import InputError
from labcs.files.run_file import Run

_PACKAGES = ("labcs", "numpy", "scipy", "slmsuite", "pyserial", "pyvisa")
_DIGESTS = "flatness_sha256", "idler_flatness_sha256"
_DISCS = "discs"


def described(bench: Bench) -> dict[str, Any]:
    tables = bench.config.model_dump(mode="json")
    for panel, key in zip((bench.config.slm, bench.config.slm.idler_panel), _DIGESTS, strict=True):
        if panel and panel.flatness_file:
            with suppress(OSError):
                tables[key] = hashlib.sha256(Path(panel.flatness_file).read_bytes()).hexdigest()
    for arm, encoder in bench.slm.encoders.items():
        if discs := encoder.geometry.discs:
            tables.setdefault(_DISCS, {})[arm] = [list(disc) for disc in discs]
    return {
        "bench": tables,
        "alignment": bench.alignment.model_dump(mode="json"),
        "calibration": bench.calibration_text,
    }


@cache
def software() -> dict[str, str]:
    versions = {"python": platform.python_version(), "system": platform.platform()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def stored_config(run: Run) -> BenchConfig:
    tables = {key: value for key, value in run.bench.items() if key not in (*_DIGESTS, _DISCS)}
    return BenchConfig.checked(tables, f"the bench stored in {run.path}")


def stored_alignment(run: Run) -> Alignment:
    return Alignment.checked(run.alignment, f"the alignment stored in {run.path}")


def stored_source(run: Run, config: BenchConfig) -> Source | None:
    """What the plain simulated source has to emit, to carry on with the run."""
    is_plain = config.counter.driver == "simulated" and not config.simulation.realistic
    if (state := run.true_state) is None or not is_plain:
        return None
    return Source(state.factor.T.reshape(-1, *state.dimensions).copy(), state.floor)


def differences_from(run: Run, bench: Bench) -> list[str]:
    now = described(bench)
    return [
        *differences("bench", _with_defaults(run), now["bench"]),
        *differences("alignment", stored_alignment(run).model_dump(mode="json"), now["alignment"]),
    ]


def _with_defaults(run: Run) -> dict[str, Any]:
    """The stored bench, so completed that a key newer than the run is not taken for a change."""
    try:
        return run.bench | stored_config(run).model_dump(mode="json")
    except InputError:  # A lab's own driver has moved, say.
        return run.bench


def differences(key: str, before: Any, after: Any) -> Iterator[str]:
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        for name in {**before, **after}:
            yield from differences(f"{key}.{name}", before.get(name), after.get(name))
    elif before != after and key != "bench.simulation.speed":
        before, after = (round(v, 4) if isinstance(v, float) else v for v in (before, after))
        yield f"{key} was {before!r:.40}, now {after!r:.40}"
