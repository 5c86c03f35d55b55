"""Noticing when a user's own file hides one of the three packages that come with labcs."""

import sys
from importlib.util import find_spec
from pathlib import Path

_COMPANIONS = ("calibration", "drivers", "holograms")


def check_companions() -> None:
    home = Path(__file__).resolve().parent.parent
    for name in _COMPANIONS:
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin and Path(origin).resolve().parent != home / name:
            path = Path(origin)
            obstacle = path.parent if path.name == "__init__.py" else path
            raise ImportError(f"{obstacle} hides the package {name!r} that labcs needs; rename it")
