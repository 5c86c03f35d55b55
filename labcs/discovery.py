"""Importing the files that define plans and analyses: labcs's own, and a lab's plug-ins."""

import os
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from labcs.errors import InputError

PLUGINS_VARIABLE = "LABCS_PLUGINS"


def load_package(name: str) -> None:
    """Import each of its files, and then the plug-ins. Their classes register themselves."""
    _import_all(name)
    for entry in filter(None, os.environ.get(PLUGINS_VARIABLE, "").split(os.pathsep)):
        _import_plugin(entry)


@cache
def _import_all(package: str) -> None:
    for module in iter_modules(import_module(package).__path__):
        import_module(f"{package}.{module.name}")


@cache
def _import_plugin(entry: str) -> None:
    """It is imported by name, so that a worker's process can find its classes too."""
    path = Path(entry).resolve()
    if path.suffix != ".py" or not path.is_file():
        raise InputError(f"{PLUGINS_VARIABLE}: {entry} is not a Python file")
    sys.path.append(str(path.parent))
    try:
        found = import_module(path.stem).__file__
    except Exception as error:  # A lab's own file can fail in any way.
        raise InputError(f"{PLUGINS_VARIABLE}: {entry} cannot be loaded: {error}") from error
    if found is None or not path.samefile(found):
        raise InputError(f"{PLUGINS_VARIABLE}: another module is named {path.stem}; rename {entry}")
