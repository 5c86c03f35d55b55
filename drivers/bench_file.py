"""The bench file: which instruments there are, and how they are set."""

import json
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
from drivers.slm.macro_pixels import read_macro_pixels
from drivers.slm.response import read_response
from drivers.slm.settings import SlmSettings
from drivers.text_files import read_text

FILE_KEYS = "flatness_file", "response", "macro_pixels"

_BACKSLASH_HINT = "write a path with backslashes in 'single quotes'"
_NAME_KEYS = re.compile(
    r"slm\.(idler_panel\.)?(driver|response|macro_pixels)"
    r"|counter\.(driver|port|resource|visa_library)|.*[._](path|file|dir|folder)"
)
_TABLE_FILES = ("response", read_response), ("macro_pixels", read_macro_pixels)
# It starts with a drive or a server, or ends in a file's suffix.
_PATH_SHAPE = re.compile(r"(?s)[A-Za-z]:[\x00-\x1f\\/].*\w|\\\w+[\x00-\x1f]\w|.*\w\.[A-Za-z]\w+$")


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
    def drivers(self) -> set[str]:
        return {*self.slm.drivers, self.counter.driver}

    @property
    def simulated(self) -> bool:
        """Whether any device is simulated, so that the counts are not a measurement."""
        return "simulated" in self.drivers

    def with_simulation(self, **changes: Any) -> "BenchConfig":
        return self.changed(simulation=self.simulation.changed(**changes))


def load_bench(path: str | PathLike[str]) -> BenchConfig:
    """Read and check a bench file. Paths in it are relative to its own folder."""
    return bench_from(read_text(Path(path)), Path(path))


def bench_from(text: str, path: Path) -> BenchConfig:
    """What a file at `path` with this text would describe."""
    tables = parse_toml(text, str(path))
    _refuse_escaped_paths(tables, "", path)
    slm, counter = tables.get("slm"), tables.get("counter", {})
    for table in slm, isinstance(slm, dict) and slm.get("idler_panel"), counter:
        if isinstance(table, dict):
            _anchor_paths(table, path.resolve().parent, _TABLE_FILES * (table is not counter))
    if isinstance(counter, dict) and "driver" not in counter:
        BenchConfig.checked(tables | {"counter": {}}, str(path))  # The heading may be misspelt.
        raise InputError(f'{path}: [counter] needs a driver, such as driver = "abacus"')
    return BenchConfig.checked(tables, str(path))


def parse_toml(text: str, where: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        without_literals = re.sub(r"""("[^"\n]*")|'[^'\n]*'|#.*""", r"\1", text)
        hint = f"; {_BACKSLASH_HINT}" if "\\" in without_literals else ""
        if re.search(r"(?m)^[^#\n]*[\xa0\u2018\u2019\u201c\u201d]", text):
            hint += "; replace curly quotes and no-break spaces with plain ones"
        raise InputError(f"{where} is not valid TOML: {error}{hint}") from None


def _refuse_escaped_paths(value: Any, key: str, path: Path) -> None:
    r"""In double quotes, the \t of C:\temp is a tab. A lab's own line ending may well hold one."""
    if isinstance(value, dict):
        for name, each in value.items():
            _refuse_escaped_paths(each, f"{key}.{name}" if key else name, path)
    elif isinstance(value, list):
        for each in value:
            _refuse_escaped_paths(each, key, path)
    elif isinstance(value, str) and (_NAME_KEYS.fullmatch(key) or _PATH_SHAPE.match(value)):
        escape = re.search(r"[\x00-\x1f]", value)
        if escape is not None:
            written = json.dumps(escape[0])[1:-1]
            raise InputError(f"{path}: {key}: {written} is a control character; {_BACKSLASH_HINT}")


def _anchor_paths(table: dict[str, Any], folder: Path, readers: tuple[Any, ...]) -> None:
    for key in FILE_KEYS:
        if isinstance(table.get(key), str):
            table[key] = str(folder / table[key])
    for key, read in readers:  # A run then keeps the numbers.
        if isinstance(table.get(key), str):
            table[key] = read(Path(table[key]))
    source, _, class_name = str(table.get("driver", "")).rpartition(":")
    if source.endswith(".py"):
        table["driver"] = f"{folder / source}:{class_name}"
