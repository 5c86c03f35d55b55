"""The bench file: which instruments there are, and how they are set."""

import re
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
from drivers.slm.response import read_response
from drivers.slm.settings import SlmSettings
from drivers.text_files import read_text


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
    slm = tables.get("slm")
    if isinstance(slm, dict) and isinstance(slm.get("response"), str):
        slm["response"] = read_response(Path(slm["response"]))  # A run then keeps the numbers.
    counter = tables.get("counter", {})
    if isinstance(counter, dict) and "driver" not in counter:
        BenchConfig.checked(tables | {"counter": {}}, str(path))  # The heading may be misspelt.
        raise InputError(f'{path}: [counter] needs a driver, such as driver = "abacus"')
    return BenchConfig.checked(tables, str(path))


def parse_toml(text: str, where: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "; write a path with backslashes in 'single quotes'" if "\\" in text else ""
        if re.search(r"(?m)^[^#\n]*[\xa0\u2018\u2019\u201c\u201d]", text):
            hint += "; replace curly quotes and no-break spaces with plain ones"
        raise InputError(f"{where} is not valid TOML: {error}{hint}") from None


def _anchor_paths(table: dict[str, Any], folder: Path) -> None:
    for key in "flatness_file", "response":
        if isinstance(table.get(key), str):
            table[key] = str(folder / table[key])
    source, _, class_name = str(table.get("driver", "")).rpartition(":")
    if source.endswith(".py"):
        table["driver"] = f"{folder / source}:{class_name}"
