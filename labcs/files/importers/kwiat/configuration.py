"""The package's settings, from the data file itself and from `--kwiat-conf`."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from holograms.arrays import RealArray
from labcs.errors import InputError
from labcs.files.importers.formats import Format, detect_format, naming_the_file
from labcs.files.importers.kwiat.syntax import has_statements, parse_statements
from labcs.files.importers.limits import MAX_MARKUP_BYTES
from labcs.files.importers.messages import listed, quoted
from labcs.files.importers.options import ReadOptions
from labcs.files.importers.text import read_text

_SWITCHES = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False}
_ABOUT_THE_DATA = {
    "nqubits",
    "ndetectors",
    "nmeasurementsperqubit",
    "crosstalk",
    "efficiency",
    "window",
    "doaccidentalcorrection",
    "dodriftcorrection",
}


class Configuration:
    """Settings by name, in either spelling: DoDriftCorrection or do_drift_correction."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._names = {_key(name): name for name in settings}
        self._values = {_key(name): value for name, value in settings.items()}

    def __bool__(self) -> bool:
        return bool(self._values)

    def switch(self, name: str) -> bool:
        """On for yes, 'yes', true or 1, although the package itself heeds only the first."""
        value = self._values.get(_key(name), False)
        if isinstance(value, str):
            value = _SWITCHES.get(value.lower(), value)
        if value not in (0, 1):
            raise InputError(f"{name} must be yes or no, not {quoted(value)}")
        return bool(value)

    def numbers(self, name: str) -> RealArray | None:
        value = self._values.get(_key(name))
        is_unset = value is None or (isinstance(value, str) and value.lower() == "none")
        array = None if is_unset else real_array(name, value)
        return array if array is not None and array.size else None

    def remarks(self) -> list[str]:
        unused = [name for key, name in self._names.items() if key not in _ABOUT_THE_DATA]
        return [f"Quantum-Tomography settings not applied: {listed(unused)}."] if unused else []


def with_configuration_file(settings: Mapping[str, Any], options: ReadOptions) -> Configuration:
    """The data file's own `settings`, overridden by those of `--kwiat-conf`."""
    if options.kwiat_conf is None:
        return Configuration(settings)
    path = Path(options.kwiat_conf)
    try:
        with naming_the_file(path):
            return Configuration({**settings, **_read_settings(path, options.encoding)})
    except InputError as error:
        raise InputError(f"--kwiat-conf {error}") from error


def refuse_configuration(options: ReadOptions) -> None:
    if options.kwiat_conf is not None:
        raise InputError("--kwiat-conf goes only with data in one of Quantum-Tomography's formats")


def real_array(name: str, values: Any) -> RealArray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "iufc" or not np.isfinite(array).all() or array.imag.any():
        raise InputError(f"{name} must hold real numbers only")
    return array.real.astype(float)


def _key(name: str) -> str:
    return name.lower().replace("_", "")


def _read_settings(path: Path, encoding: str | None) -> dict[str, Any]:
    if detect_format(path) is not Format.TEXT:
        raise InputError("this is not a text file")
    text = read_text(path, encoding, MAX_MARKUP_BYTES)
    if has_statements(text):
        statements = parse_statements(text)
        # Intensities belong beside their data. Kept as a setting, they are named as not applied.
        strays = {} if "tomo_input" in statements.arrays else statements.arrays
        return statements.settings | strays
    try:
        return tomllib.loads(text.replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is neither conf['Key'] = value lines nor TOML ({error})") from None
