"""Finding a driver class from its name in the bench file."""

import importlib
import importlib.util
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from drivers.errors import InputError
from drivers.settings import suggestion


def class_address(driver: str, built_in: Mapping[str, str]) -> tuple[str, str]:
    """The module or file, and the name of the class in it. Nothing is imported."""
    source, _, class_name = built_in.get(driver, driver).rpartition(":")
    if driver.endswith(".py"):
        raise InputError(f'driver {driver!r} needs its class too, as in "my_driver.py:MyClass"')
    if not source:
        raise InputError(f"unknown driver {driver!r}{suggestion(driver, list(built_in))}")
    return source, class_name


def driver_class(driver: str, built_in: Mapping[str, str], base: type) -> Any:
    """The class for a built-in name, for `package.module:Class`, or for `file.py:Class`."""
    source, class_name = class_address(driver, built_in)
    try:
        module = _load_file(source) if source.endswith(".py") else importlib.import_module(source)
    except Exception as error:  # A lab's own module can fail in any way.
        raise InputError(f"driver {driver!r} cannot be loaded: {error}") from error
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"driver {driver!r}: {class_name} is not a subclass of {base.__name__}")
    return found


@cache
def _load_file(path: str) -> ModuleType:
    name = f"labcs_driver_{Path(path).stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
