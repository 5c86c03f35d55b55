"""A desktop under Xvfb, looked at and disturbed without Qt."""

import ctypes
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from PIL import ImageGrab


class Desktop(ExitStack):
    def __init__(self, width_px, height_px, *, depth=24, dpi=96):
        super().__init__()
        if not shutil.which("Xvfb"):
            pytest.skip("needs Xvfb")
        command = f"Xvfb -displayfd 1 -nolisten tcp -noreset -dpi {dpi} -screen 0"
        self._server = self.enter_context(
            subprocess.Popen(
                [*command.split(), f"{width_px}x{height_px}x{depth}"],
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
        )
        self.callback(self._server.terminate)
        self.display = f":{int(self._server.stdout.readline())}"

    def grab(self):
        """Rows, columns, and red, green and blue."""
        return np.array(ImageGrab.grab(xdisplay=self.display))

    def connect(self, name, width_px, height_px, left_px, *, primary=False):
        area = f"{width_px}/100x{height_px}/100+{left_px}+0"
        self._xrandr("--setmonitor", "*" * primary + name, area, "screen" if primary else "none")

    def disconnect(self, name):
        self._xrandr("--delmonitor", name)

    @contextmanager
    def window_on_top(self, left_px, top_px, side_px):
        x11, pointer, ulong = ctypes.CDLL("libX11.so.6"), ctypes.c_void_p, ctypes.c_ulong
        x11.XOpenDisplay.restype = pointer
        x11.XDefaultRootWindow.restype = x11.XCreateSimpleWindow.restype = ulong
        display = pointer(x11.XOpenDisplay(self.display.encode()))
        root, red = ulong(x11.XDefaultRootWindow(display)), ulong(0xFF0000)
        area = left_px, top_px, side_px, side_px
        window = ulong(x11.XCreateSimpleWindow(display, root, *area, 0, red, red))
        x11.XMapRaised(display, window)
        x11.XSync(display, 0)
        try:
            yield
        finally:
            x11.XDestroyWindow(display, window)
            x11.XCloseDisplay(display)

    def _xrandr(self, *arguments):
        if not shutil.which("xrandr"):
            pytest.skip("needs xrandr")
        command = ["xrandr", "--display", self.display, *arguments]
        subprocess.run(command, check=True, capture_output=True)
