"""One slmsuite panel, whoever made it, and its place in a frame."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import tau

import numpy as np

from drivers.errors import DeviceError
from drivers.slm.grey import nominal_grey_2pi
from drivers.slm.panels import open_panel
from drivers.slm.settings import PanelSettings
from holograms.arrays import IntArray, RealArray
from holograms.geometry import Window


class Display:
    """Connects on construction. `owner` is the arm that has it to itself, if one does."""

    def __init__(self, settings: PanelSettings, owner: str = "", origin_px: int = 0) -> None:
        self.settings = settings
        self.name = f"{owner}'s " * bool(owner) + f"SLM ({settings.driver})"
        self.panel = panel = open_panel(settings, self.name)
        self.shape: tuple[int, int] = (int(panel.shape[0]), int(panel.shape[1]))
        self.window = Window(range(self.shape[1]), range(self.shape[0]), origin_px)
        self.levels = int(panel.bitresolution)
        self._closed = False

    @property
    def nominal_grey_2pi(self) -> float:
        return nominal_grey_2pi(self.settings, self.levels * self.panel.phase_scaling)

    @property
    def flatness_rad(self) -> RealArray | None:
        """The vendor's correction, unless there is none or the vendor's own library applies it."""
        if "phase" not in self.panel.source:
            return None
        # slmsuite reads the file's greys as a phase that falls from the top level.
        falling_rad = np.asarray(self.panel.source["phase"], dtype=np.float32)
        rises = self.settings.phase_sign > 0
        return tau * (1 - 1 / self.levels) - falling_rad if rises else falling_rad

    def show(self, frame: IntArray) -> None:
        with self._faults_named():
            # As slmsuite's own segments do. `set_phase` would redo the conversion to grey here,
            # between two exposures, where it takes bench time.
            np.copyto(self.panel.display, frame[self.window.index], casting="unsafe")
            self.panel._set_phase_hw(self.panel.display)

    def call_if_present(self, method: str) -> None:
        if hasattr(self.panel, method):
            with self._faults_named():
                getattr(self.panel, method)()

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self.call_if_present("close")

    @contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            if not self.name.startswith("SLM"):  # The driver cannot know which of two it is.
                error.device = self.name
            raise
        except Exception as error:  # Vendors' libraries raise whatever they like.
            raise DeviceError(self.name, str(error) or type(error).__name__) from error
