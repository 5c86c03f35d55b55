"""An SLM that the computer sees as a monitor."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from slmsuite.hardware.slms.slm import SLM

from drivers.errors import DisplayLostError, InputError
from drivers.slm.monitor_process import DEVICE, WindowProcess
from drivers.slm.monitor_screens import NoSuchScreenError, Screen, choose_screen, find_again
from holograms.arrays import IntArray


class Monitor(SLM):
    """A full-screen window. Any one thread at a time may drive it, with or without a Qt program.

    rgb_bits: how many bits of the grey level, from the highest down, go into the top of the red,
        green and blue bytes. Left out, all three bytes hold the same 8 bits.
    read_back: compare the screen with the frame, where the desktop allows it.
    """

    def __init__(
        self,
        screen: str | int | None = None,
        size_px: tuple[int | None, int | None] = (None, None),
        bitdepth: int = 8,
        rgb_bits: Sequence[int] | None = None,
        read_back: bool = True,
        **keywords: Any,
    ) -> None:
        self._colours = _colour_table(rgb_bits, bitdepth)
        self._read_back = bool(read_back)
        self._absence: str | None = None
        self.screen = self._start(lambda screens: choose_screen(screens, screen, size_px))
        try:
            super().__init__(self.screen.size_px, bitdepth, name="monitor", **keywords)
            # Every level once, so that a desktop that alters some is found before a run.
            self._set_phase_hw(np.resize(np.arange(2**bitdepth, dtype=self.dtype), self.shape))
            self._window.check(whole=True)
            self.set_phase(None)
        except BaseException:
            self.close()
            raise

    def check_display(self) -> None:
        self._present_window().check(whole=False)

    def recover(self) -> None:
        """Open the window again if it has ended. The caller then sends its frame again."""
        if self._window.running:
            return
        self._window.close()
        try:
            self.screen = self._start(lambda screens: find_again(screens, self.screen))
        except DisplayLostError as error:
            self._absence = error.problem
            raise
        self._absence = None

    def close(self) -> None:
        self._window.close()

    def _set_phase_hw(self, display: IntArray) -> None:
        pixels = display if self._colours is None else self._colours.take(display)
        self._present_window().show(pixels.tobytes())

    def _present_window(self) -> WindowProcess:
        if self._absence is not None:
            raise DisplayLostError(DEVICE, self._absence)
        return self._window

    def _start(self, choose: Callable[[list[Screen]], Screen]) -> Screen:
        with ExitStack() as on_failure:
            window = WindowProcess()
            on_failure.callback(window.close)
            try:
                screen = choose(window.screens)
            except NoSuchScreenError as error:
                raise DisplayLostError(DEVICE, str(error)) from None
            window.open(screen, self._read_back)
            on_failure.pop_all()
        self._window = window
        return screen


def _colour_table(rgb_bits: Any, bitdepth: int) -> IntArray | None:
    """0xFFRRGGBB for each grey level, or None for plain greys."""
    if rgb_bits is None and bitdepth == 8:
        return None
    three = isinstance(rgb_bits, list | tuple) and len(rgb_bits) == 3
    whole = three and all(type(bits) is int and 0 <= bits <= 8 for bits in rgb_bits)
    if not (whole and sum(rgb_bits) == bitdepth):
        raise InputError(
            f"slm.options.rgb_bits must share the {bitdepth} bits among red, green and blue as the "
            "panel's manual says, such as [3, 3, 4] for 10 bits"
        )
    levels, lower_bits = np.arange(2**bitdepth, dtype=np.uint32), bitdepth
    colours = np.full_like(levels, 0xFF00_0000)
    for bits, byte_at in zip(rgb_bits, (16, 8, 0), strict=True):
        lower_bits -= bits
        colours |= (levels >> lower_bits) % 2**bits << (byte_at + 8 - bits)
    return colours
