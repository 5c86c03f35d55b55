"""The bench file: which instruments there are, and how they are set."""

import codecs
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import SerializeAsAny, field_validator

from drivers.counters.base import CounterSettings
from drivers.counters.registry import counter_class
from drivers.errors import InputError
from drivers.settings import Settings
from drivers.simulated.settings import SimulationSettings
from drivers.slm.settings import SlmSettings

_MAX_TOML_BYTES = 10_000_000


class BenchConfig(Settings):
    """A whole bench. With nothing given, it is the simulated one."""

    slm: SlmSettings = SlmSettings()
    counter: SerializeAsAny[CounterSettings] = CounterSettings()
    simulation: SimulationSettings = SimulationSettings()

    @field_validator("counter", mode="before")
    @classmethod
    def _use_the_drivers_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        return counter_class(str(table.get("driver", "simulated"))).settings_type.checked(table)

    @property
    def simulated(self) -> bool:
        """Whether any device is simulated, so that the counts are not a measurement."""
        return "simulated" in (self.slm.driver, self.counter.driver)

    def with_simulation(self, **changes: Any) -> "BenchConfig":
        return self.changed(simulation=self.simulation.changed(**changes))


def load_bench(path: str | PathLike[str]) -> BenchConfig:
    """Read and check a bench file. Paths in it are relative to its own folder."""
    path = Path(path)
    tables = parse_toml(read_text(path), str(path))
    for name in ("slm", "counter"):
        if isinstance(tables.get(name), dict):
            _anchor_paths(tables[name], path.resolve().parent)
    config = BenchConfig.checked(tables, str(path))
    if "driver" not in tables.get("counter", {}):
        raise InputError(f'{path}: [counter] needs a driver, such as driver = "abacus"')
    return config


def read_text(path: Path) -> str:
    """A settings file as Windows editors save it: UTF-8 or UTF-16, with or without a mark."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > _MAX_TOML_BYTES:
        raise InputError(f"{path} is too large for a settings file")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save it as UTF-8") from None


def parse_toml(text: str, where: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; write a path with backslashes in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{where} is not valid TOML: {error}{hint}") from None


def _anchor_paths(table: dict[str, Any], folder: Path) -> None:
    if isinstance(table.get("flatness_file"), str):
        table["flatness_file"] = str(folder / table["flatness_file"])
    source, _, class_name = str(table.get("driver", "")).rpartition(":")
    if source.endswith(".py"):
        table["driver"] = f"{folder / source}:{class_name}"
