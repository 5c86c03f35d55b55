"""Starting the hologram's window and talking to it. This side needs neither Qt nor slmsuite."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from threading import Event, Thread, Timer
from typing import Any

from drivers.awake import stay_awake
from drivers.errors import DisplayLostError
from drivers.slm.monitor_screens import Screen

DEVICE = "SLM (monitor)"

_PROGRAM = Path(__file__).with_name("monitor_window.py")
_START_WITHIN_S = 60.0
_REPLY_WITHIN_S = 15.0
# At a fractional scale, a window of whole logical pixels can miss the panel's last row or column.
_UNSCALED = {"QT_ENABLE_HIGHDPI_SCALING": "0", "QT_SCALE_FACTOR": "1"}


class WindowProcess:
    """Every fault is a `DisplayLostError`. Once `running` is false, start another."""

    def __init__(self) -> None:
        if not has_display():
            raise DisplayLostError(DEVICE, "there is no display; DISPLAY is not set")
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  (A pipe could fill up.)
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(_PROGRAM)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=_environment(),
        )
        self._ending: str | None = None
        self._closed = Event()
        listed = self._exchange([], _START_WITHIN_S)["screens"]
        self.screens = [Screen.from_reply(number, each) for number, each in enumerate(listed)]

    @property
    def running(self) -> bool:
        return self._ending is None and self._process.poll() is None

    def open(self, screen: Screen, read_back: bool) -> None:
        self._request(b"", screen=screen.number, read_back=read_back)
        Thread(target=self._stay_awake_until_closed, daemon=True).start()

    def show(self, pixels: bytes) -> None:
        """Returns once the frame is painted. It has one byte a pixel, or four as 0xFFRRGGBB."""
        self._request(pixels)

    def check(self, *, whole: bool) -> None:
        self._request(b"", whole=whole)

    def close(self) -> None:
        self._ending = self._ending or "the hologram's window is closed"
        self._closed.set()
        self._process.kill()
        for stream in self._process.stdin, self._process.stdout, self._errors:
            with suppress(OSError):
                assert stream is not None
                stream.close()
        self._process.wait()

    def _stay_awake_until_closed(self) -> None:
        """In a thread of its own, since the one that opened the window may end before it does."""
        with stay_awake():
            self._closed.wait()

    def _request(self, pixels: bytes, **request: object) -> None:
        if self._ending is not None:
            raise DisplayLostError(DEVICE, self._ending)
        line = json.dumps({"size": len(pixels), **request}).encode() + b"\n"
        if fault := self._exchange([line, pixels], _REPLY_WITHIN_S)["fault"]:
            raise DisplayLostError(DEVICE, fault)

    def _exchange(self, parts: list[bytes], within_s: float) -> dict[str, Any]:
        overdue = Event()

        def give_up() -> None:
            overdue.set()
            self._process.kill()

        watchdog = Timer(within_s, give_up)  # Windows has no time-out on a pipe.
        watchdog.start()
        try:
            reply = self._send_and_receive(parts)
            if reply is None or reply.get("ended"):
                self._ending = reply["fault"] if reply else self._last_words(overdue.is_set())
                raise DisplayLostError(DEVICE, self._ending)
            return reply
        except BaseException:
            self.close()  # After Ctrl-C too, since the reply would answer the next request.
            raise
        finally:
            watchdog.cancel()

    def _send_and_receive(self, parts: list[bytes]) -> dict[str, Any] | None:
        assert self._process.stdin is not None and self._process.stdout is not None
        with suppress(OSError):  # A window that has ended may still have said why.
            self._process.stdin.writelines(parts)
            self._process.stdin.flush()
        for line in self._process.stdout:
            if line.startswith(b'{"'):  # Graphics drivers print here too.
                return dict(json.loads(line))
        return None

    def _last_words(self, overdue: bool) -> str:
        if overdue:
            return "the hologram's window does not respond"
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().splitlines() or ["no message"]
        # Python ends with its cause; Qt begins with it, and then guesses at others.
        cause = lines[-1] if lines[0].startswith("Traceback") else lines[0]
        return f"the hologram's window cannot run ({cause.strip():.200}); labcs doctor says more"


def list_screens() -> list[Screen]:
    """The screens as the hologram's window would see them. Nothing is shown."""
    with closing(WindowProcess()) as process:
        return process.screens


def has_display() -> bool:
    on_x11_or_wayland = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return sys.platform in ("win32", "darwin") or bool(on_x11_or_wayland)


def _environment() -> dict[str, str]:
    environment = os.environ | _UNSCALED
    environment.pop("QT_SCREEN_SCALE_FACTORS", None)
    # An off-screen window would take every frame and show none.
    if environment.get("QT_QPA_PLATFORM", "").startswith(("offscreen", "minimal")):
        del environment["QT_QPA_PLATFORM"]
    # Importing OpenCV points these at its own, older Qt.
    for name in "QT_QPA_PLATFORM_PLUGIN_PATH", "QT_QPA_FONTDIR":
        if "cv2" in Path(environment.get(name, "")).parts:
            del environment[name]
    return environment
