"""The libraries, screens and ports of this computer.

Qt and OpenCV are tried in child processes, because a missing library can abort the whole process.
"""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path

from serial.tools.list_ports import comports

from drivers.doctor.finding import Finding
from drivers.errors import DeviceError
from drivers.slm.monitor_process import has_display, list_screens

_CHILD_TIMEOUT_S = 120
_LOAD_QT = "import PySide6.QtWidgets; print('PySide6', PySide6.__version__)"
_LOAD_SLMSUITE = (
    "import cv2, slmsuite; print('slmsuite', slmsuite.__version__, 'and OpenCV', cv2.__version__)"
)
# Debian names most packages after their library, as in libxcb-cursor.so.0 and libxcb-cursor0.
_ODD_PACKAGES = {"libgthread-2.0-0": "libglib2.0-0", "libglib-2.0-0": "libglib2.0-0"}


def check_libraries() -> Iterator[Finding]:
    yield _check_import(
        "slmsuite", _LOAD_SLMSUITE, "slmsuite opencv-python", _files_in("cv2", "cv2*.so")
    )
    qt_libraries = _files_in("PySide6", "Qt/lib/libQt6Widgets.so.6")
    yield _check_import("Qt", _LOAD_QT, "PySide6-Essentials", qt_libraries)
    # Qt's own message blames libxcb-cursor0, whichever library is really missing.
    if missing := missing_libraries(_files_in("PySide6", "Qt/plugins/platforms/libqxcb.so")):
        detail = f"windows cannot open on X11 without {', '.join(missing)}"
        yield Finding("Qt on X11", not has_display(), detail, install_command(missing))


def check_screens() -> Finding:
    if not has_display():
        return Finding("screens", True, "none; the window and a monitor SLM need a display")
    try:
        return Finding("screens", True, "; ".join(map(str, list_screens())))
    except DeviceError as error:
        detail = error.problem.removesuffix("; labcs doctor says more")
        fix = "install any library named above; on Linux, check that DISPLAY names your desktop"
        return Finding("screens", False, detail, fix)


def serial_ports() -> dict[str, str]:
    """A description of each, by its name."""
    return {
        port.device: port.device + f" ({port.description})" * (port.description != "n/a")
        for port in sorted(comports())
    }


def usable_screens() -> dict[str, str]:
    """Likewise, with the primary screen last. Where two share a name, it is their number."""
    screens = sorted(list_screens() if has_display() else [], key=lambda screen: screen.primary)
    names = [screen.name for screen in screens]
    return {
        s.name if s.name and names.count(s.name) == 1 else str(s.number): str(s) for s in screens
    }


def check_ports() -> Finding:
    try:
        ports = serial_ports().values()
    except Exception as error:  # Each system lists them in its own way.
        fix = "look the port up in the system's device manager"
        return Finding("serial ports", False, f"cannot be listed: {error}", fix)
    return Finding("serial ports", True, "; ".join(ports) or "none")


def missing_libraries(binaries: Iterable[Path]) -> list[str]:
    """The shared libraries that these need and the system lacks, where `ldd` can tell."""
    paths, ldd = list(map(str, binaries)), shutil.which("ldd")
    if not (paths and ldd):
        return []
    listing = _run([ldd, *paths]).stdout
    return sorted(set(re.findall(r"(\S+) => not found", listing)))


def install_command(libraries: Iterable[str]) -> str:
    packages = set()
    for library in libraries:
        name, _, version = library.lower().partition(".so.")
        package = name + "-" * name[-1].isdigit() + version
        packages.add(_ODD_PACKAGES.get(package, package))
    return f"on Debian or Ubuntu: sudo apt-get install {' '.join(sorted(packages))}"


def _check_import(subject: str, code: str, requirements: str, binaries: list[Path]) -> Finding:
    child = _run([sys.executable, "-P", "-c", code])
    if child.returncode == 0:
        return Finding(subject, True, _last_line(child.stdout))
    cause = _last_line(child.stderr) or f"it crashed with status {child.returncode}"
    # The loader stops at the first library that it misses.
    missing = {*re.findall(r"(\S+\.so\.\d+): cannot open", cause), *missing_libraries(binaries)}
    if missing:
        detail = f"cannot be loaded without {', '.join(sorted(missing))}"
        return Finding(subject, False, detail, install_command(missing))
    fix = f"pip install --force-reinstall {requirements}"
    if "DLL load failed" in cause:
        fix = f"install Microsoft's Visual C++ Redistributable, or else: {fix}"
    return Finding(subject, False, f"cannot be loaded: {cause}", fix)


def _files_in(package: str, pattern: str) -> list[Path]:
    """Found without importing the package."""
    spec = find_spec(package)
    folders = (spec and spec.submodule_search_locations) or []
    return [path for folder in folders for path in Path(folder).glob(pattern)]


def _run(command: list[str]) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_CHILD_TIMEOUT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]
