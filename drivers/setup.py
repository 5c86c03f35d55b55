"""Describing a bench without an editor: the keys that a driver takes, and writing them down."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from drivers.atomic import atomic_path
from drivers.bench_file import FILE_KEYS, BenchConfig, bench_from, parse_toml
from drivers.counters.registry import BUILT_IN_COUNTERS, counter_class
from drivers.declarations import Option, declared
from drivers.errors import InputError
from drivers.slm.settings import BUILT_IN_PANELS, PanelSettings

# A device is named by its table in the bench file. A value of None removes a key, or a table.
Changes = Mapping[str, Mapping[str, Any] | None]

SECOND_PANEL = "slm.idler_panel"


def drivers_for(device: str) -> list[str]:
    return list(BUILT_IN_COUNTERS if device == "counter" else BUILT_IN_PANELS)


def options_for(device: str, driver: str) -> list[Option]:
    """Those that one line can give, the required ones first."""
    table = counter_class(driver).settings_type if device == "counter" else PanelSettings
    hidden = {"driver", *["screen"] * (table is PanelSettings and driver != "monitor")}
    usable = (
        o for o in declared(table) if o.type in (bool, int, float, str) or o.name in FILE_KEYS
    )
    return sorted((o for o in usable if o.name not in hidden), key=lambda o: not o.is_required)


def edited(text: str, changes: Changes) -> str:
    """A bench file's text with these changes. Its comments and its other keys stay."""
    parse_toml(text, "the bench file")
    document = tomlkit.parse(text)
    for device, values in changes.items():
        *outer, name = device.split(".")
        parent: Any = document.setdefault(outer[0], tomlkit.table()) if outer else document
        if values is None:
            parent.pop(name, None)
            continue
        table = parent.setdefault(name, tomlkit.table())
        if table.get("driver") != values.get("driver", table.get("driver")):
            for key in ["options", "screen"] if device != "counter" else list(table):
                table.pop(key, None)  # They belonged to the other driver.
        for key, value in values.items():
            if value is None:
                table.pop(key, None)
            elif table.get(key) != value:
                table[key] = value
    return tomlkit.dumps(document)


def with_paths_anchored(text: str, folder: Path) -> str:
    """So that the text can be saved in another folder."""
    tables = parse_toml(text, "the bench file")
    slm = tables.get("slm", {})
    found = {"slm": slm, SECOND_PANEL: slm.get("idler_panel"), "counter": tables.get("counter")}
    document = tomlkit.parse(text)
    for device, table in found.items():
        place: Any = document
        for part in device.split(".") if table else ():
            place = place[part]
        for key, value in (table or {}).items():
            if isinstance(value, str) and (
                key in FILE_KEYS or (key == "driver" and ".py:" in value)
            ):
                place[key] = str(folder / value)
    return tomlkit.dumps(document)


def write_bench(text: str, path: Path, *, overwrite: bool = False) -> BenchConfig:
    """Only a file that would load is written."""
    config = bench_from(text, path)
    try:
        with atomic_path(path, overwrite=overwrite) as scratch:
            scratch.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    return config


def typed(option: Option, text: str) -> Any:
    """The value of what a person typed. A number may have a decimal comma; no text means none."""
    if not (text := text.strip()) or option.type not in (bool, int, float):
        return int(text) if option.name == "screen" and text.isdecimal() else text or None
    try:
        if option.type is bool:
            return {"true": True, "yes": True, "false": False, "no": False}[text.lower()]
        return number_typed(text) if option.type is float else int(text)
    except (KeyError, ValueError):
        wanted = {bool: "yes or no", int: "a whole number", float: "a number"}[option.type]
        raise InputError(f"{option.title} takes {wanted}, not {text!r:.40}") from None


def number_typed(text: str) -> float:
    """Raises `ValueError` for 2,500, which could be either of two numbers."""
    whole, comma, fraction = text.strip().replace("\N{MINUS SIGN}", "-").partition(",")
    if "_" in text or (comma and len(fraction) == 3 and whole.lstrip("+-0")):
        raise ValueError(text)
    return float(whole + "." * bool(comma) + fraction)
