"""Set up labcs in .venv, then run its tests or one of its commands. Needs only Python.

python run.py test [pytest's arguments]
python run.py demo                          or any other labcs command
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# What the Qt and OpenCV wheels load on Debian and Ubuntu. Windows and macOS need nothing.
_XCB_PARTS = "cursor0 icccm4 image0 keysyms1 randr0 render0 render-util0 shape0 shm0 sync1 util1"
_LIBRARIES = (
    "fonts-dejavu-core libdbus-1-3 libegl1 libfontconfig1 libgl1 libglib2.0-0 libx11-xcb1 "
    "libxcb-xfixes0 libxcb-xkb1 libxkbcommon0 libxkbcommon-x11-0"
)
SYSTEM_PACKAGES = [*_LIBRARIES.split(), *(f"libxcb-{part}" for part in _XCB_PARTS.split())]
TEST_SYSTEM_PACKAGES = ["x11-xserver-utils", "xauth", "xvfb"]


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("labcs needs Python 3.11 or later")
    if not arguments:
        sys.exit(__doc__)
    testing = arguments[0] == "test"
    install_system_packages(SYSTEM_PACKAGES + (TEST_SYSTEM_PACKAGES if testing else []))
    install_project("[test]" if testing else "")
    if testing:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Else each child process compiles labcs.
        workers = "-n", "3", "--dist", "worksteal"  # The tests of drivers spend their time waiting.
        return subprocess.call([PYTHON, "-m", "pytest", *workers, *arguments[1:]], cwd=ROOT)
    with subprocess.Popen([PYTHON, "-P", "-m", "labcs", *arguments]) as labcs:
        while True:
            try:
                return labcs.wait()
            except KeyboardInterrupt:  # labcs has it too, and needs a moment to close its run.
                continue


def install_system_packages(packages: list[str]) -> None:
    if not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        return
    missing = sorted(set(packages) - installed_system_packages())
    if ensurepip_is_missing():
        missing.append(f"python{sys.version_info[0]}.{sys.version_info[1]}-venv")
    if not missing:
        return
    say(f"installing system packages: {' '.join(missing)}")
    as_root = [] if os.geteuid() == 0 else ["sudo"]
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    install = [*apt, "install", "-y", "--no-install-recommends", *missing]
    if not shutil.which(apt[0]) or run_aside([*apt, "update"]) or run_aside(install):
        say("that failed; going on without them, but labcs may not start until they are there")


def installed_system_packages() -> set[str]:
    """With the names that they provide, since newer releases have renamed some."""
    layout = "${db:Status-Status} ${Package} ${Provides}\n"
    listing = subprocess.run(["dpkg-query", "-W", "-f", layout], capture_output=True, text=True)
    rows = (line.replace(",", " ").split() for line in listing.stdout.splitlines())
    return {name for row in rows if row[:1] == ["installed"] for name in row[1:]}


def ensurepip_is_missing() -> bool:
    try:
        import ensurepip  # noqa: F401
    except ImportError:
        return True
    return False


def install_project(extras: str) -> None:
    """Skipped while the dependencies are unchanged, so that a bench off the network can start."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed{extras}-{digest[:12]}"
    if stamp.exists():
        return
    say(f"installing labcs into {ENVIRONMENT}; the first time takes a few minutes")
    create = [sys.executable, "-m", "venv", str(ENVIRONMENT)]
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", f"{ROOT}{extras}"]
    if run_aside(create) or run_aside(install):
        sys.exit("the installation failed; the messages above say why")
    stamp.touch()


def run_aside(command: list[str]) -> int:
    """Standard output is kept for the command's own result."""
    return subprocess.call(command, stdout=sys.stderr)


def say(text: str) -> None:
    print(f"run.py: {text}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
