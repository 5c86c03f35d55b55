"""Two holograms on one slmsuite panel, whoever made it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from math import tau
from threading import Event
from typing import TYPE_CHECKING

import numpy as np

from drivers.clock import Clock, nanoseconds
from drivers.errors import DeviceError, InputError
from drivers.slm.grey import grey_scale, nominal_grey_2pi
from drivers.slm.settings import ARMS, Alignment, Arm, SlmSettings
from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.encoder import Hologram, HologramEncoder
from holograms.encodings import ENCODINGS
from holograms.geometry import Window
from holograms.modes import Modes

if TYPE_CHECKING:
    from slmsuite.hardware.slms.slm import SLM


@dataclass(frozen=True, eq=False)
class Frame:
    """The whole panel's grey levels, ready to send."""

    grey: IntArray
    efficiency_signal: float
    efficiency_idler: float


class SplitScreen:
    """`compose` changes nothing, so one thread can prepare a frame while another shows one."""

    def __init__(
        self, panel: "SLM", settings: SlmSettings, modes: Mapping[Arm, Modes], clock: Clock
    ) -> None:
        self.settings = settings
        self.name = f"SLM ({settings.driver})"
        self.shape: tuple[int, int] = (int(panel.shape[0]), int(panel.shape[1]))
        self.levels = int(panel.bitresolution)
        self.halves = settings.halves(self.shape)
        self.frame_listeners: list[Callable[[IntArray], None]] = []
        self.encoders: dict[Arm, HologramEncoder] = {}
        self._panel, self._clock = panel, clock
        self._flatness_rad = _flatness_rad(panel, settings.phase_sign)
        self._shown_ns = clock.now_ns()
        self._scaled_for: object = None
        self._closed = False
        self.configure(self.nominal_alignment(modes), modes)

    @property
    def modes(self) -> dict[Arm, Modes]:
        return {arm: encoder.modes for arm, encoder in self.encoders.items()}

    def nominal_alignment(self, modes: Mapping[Arm, Modes]) -> Alignment:
        """What the bench file says, before any calibration."""
        highest_l = max(abs(ell) for arm in ARMS for ell in modes[arm])
        geometries = {}
        for arm in ARMS:
            with _naming(arm):
                geometries[arm] = getattr(self.settings, arm).geometry(self.halves[arm], highest_l)
        return Alignment(
            signal=geometries["signal"],
            idler=geometries["idler"],
            grey_2pi=nominal_grey_2pi(self.settings, self.levels * self._panel.phase_scaling),
            settle_s=self.settings.settle_s,
        )

    def configure(self, alignment: Alignment, modes: Mapping[Arm, Modes] | None = None) -> None:
        """Use this alignment and these modes from now on. A refusal changes nothing."""
        encoders = dict(self.encoders)
        for arm in ARMS:
            wanted = (modes or self.modes)[arm], alignment.geometry(arm)
            if arm not in encoders or wanted != (encoders[arm].modes, encoders[arm].geometry):
                with _naming(arm):
                    encoders[arm] = HologramEncoder(
                        *wanted, self.halves[arm], self.settings.encoding
                    )
        if (alignment.grey_2pi, alignment.responses) != self._scaled_for:
            self._grey_scales = {
                arm: grey_scale(self.settings, alignment, arm, self.levels) for arm in ARMS
            }
            self._scaled_for = alignment.grey_2pi, alignment.responses
            flat_rad = np.full(self.shape, ENCODINGS[self.settings.encoding].background_rad, "f4")
            background = np.empty(self.shape, np.min_scalar_type(self.levels - 1))
            for arm, half in self.halves.items():
                background[half.index] = self._greys(arm, flat_rad[half.index], half)
            self._background = background
        self.encoders, self.alignment = encoders, alignment

    def compose(self, signal: ComplexArray | Hologram, idler: ComplexArray | Hologram) -> Frame:
        """The frame that projects on two kets. Either arm may take a ready-made pattern instead."""
        grey = self._background.copy()
        efficiencies = []
        for arm, wanted in zip(ARMS, (signal, idler), strict=True):
            hologram = wanted if isinstance(wanted, Hologram) else self.encoders[arm].encode(wanted)
            grey[hologram.window.index] = self._greys(arm, hologram.phase_rad, hologram.window)
            efficiencies.append(hologram.efficiency)
        return Frame(grey, *efficiencies)

    def show(self, frame: Frame) -> None:
        """Send both halves at once, and start the settling time."""
        with self._faults_named():
            # As slmsuite's own segments do. `set_phase` would redo the conversion to grey here,
            # between two exposures, where it takes bench time.
            np.copyto(self._panel.display, frame.grey)
            self._panel._set_phase_hw(self._panel.display)
        self._shown_ns = self._clock.now_ns()
        for listener in self.frame_listeners:
            listener(frame.grey)

    def wait_until_settled(self, cancel: Event) -> None:
        self._clock.sleep_until(self._shown_ns + nanoseconds(self.alignment.settle_s), cancel)

    def check_display(self) -> None:
        """Raise `DisplayLostError` if the panel can tell that the frame has left it."""
        self._call_if_present("check_display")

    def recover(self) -> None:
        self._call_if_present("recover")

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._call_if_present("close")

    def _greys(self, arm: Arm, phase_rad: RealArray, window: Window) -> IntArray:
        if self._flatness_rad is not None:
            phase_rad = phase_rad + self._flatness_rad[window.index]
        return self._grey_scales[arm](phase_rad)

    def _call_if_present(self, method: str) -> None:
        if hasattr(self._panel, method):
            with self._faults_named():
                getattr(self._panel, method)()

    @contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            yield
        except DeviceError:
            raise
        except Exception as error:  # Vendors' libraries raise whatever they like.
            raise DeviceError(self.name, str(error) or type(error).__name__) from error


def _flatness_rad(panel: "SLM", phase_sign: int) -> RealArray | None:
    """The vendor's correction, unless there is none or the vendor's own library applies it."""
    if "phase" not in panel.source:
        return None
    # slmsuite reads the file's greys as a phase that falls from the top level.
    falling_rad = np.asarray(panel.source["phase"], dtype=np.float32)
    return falling_rad if phase_sign < 0 else tau * (1 - 1 / panel.bitresolution) - falling_rad


@contextmanager
def _naming(arm: Arm) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"slm.{arm}: {error}") from None
