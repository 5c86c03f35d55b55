"""Two holograms in one frame: on the halves of one panel, or on a panel each."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from threading import Event

import numpy as np

from drivers.clock import Clock, nanoseconds
from drivers.errors import DeviceError, InputError
from drivers.slm.display import Display
from drivers.slm.grey import grey_scale
from drivers.slm.settings import ARMS, Alignment, Arm, SlmSettings
from holograms.arrays import ComplexArray, IntArray, RealArray
from holograms.bases import ModeSet
from holograms.encoder import Hologram, HologramEncoder, check_showable
from holograms.encodings import ENCODINGS
from holograms.geometry import HalfGeometry, Window

Gains = Mapping[Arm, tuple[float, ...]]

_POWER_BEYOND_DEFAULT = 1e-4


@dataclass(frozen=True, eq=False)
class Frame:
    """The grey levels, ready to send. Two panels lie side by side, the signal's on the left."""

    grey: IntArray
    efficiency_signal: float
    efficiency_idler: float


class SplitScreen:
    """Connects on construction.

    `compose` changes nothing, so one thread can prepare a frame while another shows one.
    """

    def __init__(self, settings: SlmSettings, modes: ModeSet, clock: Clock) -> None:
        self.settings, self._clock = settings, clock
        self.frame_listeners: list[Callable[[IntArray], None]] = []
        self.encoders: dict[Arm, HologramEncoder] = {}
        self._encoded_for: dict[Arm, object] = {}
        self._shown_ns = clock.now_ns()
        self._scaled_for: object = None
        self._displays: list[Display] = []
        try:
            self._open()
            self.configure(self.nominal_alignment(modes), modes)
        except BaseException:
            with suppress(DeviceError):  # The first fault is the one to report.
                self.close()
            raise

    @property
    def has_two_panels(self) -> bool:
        return len(self._displays) == 2

    def nominal_alignment(self, modes: ModeSet) -> Alignment:
        """What the bench file says, before any calibration."""
        radius = modes.basis.radius_in_waists(modes.signal + modes.idler, _POWER_BEYOND_DEFAULT)
        geometries = {}
        for arm in ARMS:
            with _naming(arm):
                geometries[arm] = getattr(self.settings, arm).geometry(self.halves[arm], radius)
        signal, idler = self.displays.values()
        return Alignment(
            signal=geometries["signal"],
            idler=geometries["idler"],
            grey_2pi=signal.nominal_grey_2pi,
            idler_grey_2pi=idler.nominal_grey_2pi if self.has_two_panels else None,
            settle_s=max(signal.settings.settle_s, idler.settings.settle_s),
        )

    def placed(self, geometry: HalfGeometry, modes: ModeSet) -> HalfGeometry:
        """With the discs of these modes, if they are macro-pixels."""
        waist_px = self.settings.signal.geometry(self.halves["signal"]).waist_px
        listed = tuple(
            (x / waist_px, y / waist_px, radius / waist_px)
            for x, y, radius in self.settings.macro_pixels
        )
        return modes.basis.placed(modes.signal + modes.idler, geometry, listed)

    def configure(
        self, alignment: Alignment, modes: ModeSet | None = None, gains: Gains | None = None
    ) -> None:
        """Use this alignment from now on, and these modes with their filter if they are given.

        A refusal changes nothing.
        """
        if modes is None:
            modes, gains = self.modes, self._gains
        encoders, wanted = dict(self.encoders), {}
        for arm in ARMS:
            wanted[arm] = modes, alignment.geometry(arm), gains
            if wanted[arm] != self._encoded_for.get(arm):
                encoders[arm] = self._encoder(arm, alignment, modes, gains[arm] if gains else None)
        if (scaled_for := (alignment.grey_2pi, alignment.idler_grey_2pi, alignment.responses)) != (
            self._scaled_for
        ):
            self._scale_greys(alignment)
            self._scaled_for = scaled_for
        self.encoders, self._encoded_for = encoders, dict(wanted)
        self.alignment: Alignment = alignment
        self.modes: ModeSet = modes
        self._gains: Gains | None = gains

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
        """The settling time starts once both holograms have been sent."""
        for display in self._displays:
            display.show(frame.grey)
        self._shown_ns = self._clock.now_ns()
        for listener in self.frame_listeners:
            listener(frame.grey)

    def wait_until_settled(self, cancel: Event) -> None:
        self._clock.sleep_until(self._shown_ns + nanoseconds(self.alignment.settle_s), cancel)

    def check_display(self) -> None:
        """Raise `DisplayLostError` if a panel can tell that the frame has left it."""
        for display in self._displays:
            display.call_if_present("check_display")

    def recover(self) -> None:
        for display in self._displays:
            display.call_if_present("recover")

    def close(self) -> None:
        with ExitStack() as each:  # One panel's fault must not keep the other open.
            for display in self._displays:
                each.callback(display.close)

    def _open(self) -> None:
        second = self.settings.idler_panel
        self._displays.append(first := Display(self.settings, "signal" if second else ""))
        if second:
            self._displays.append(Display(second, "idler", first.shape[1]))
        self.displays: dict[Arm, Display] = {"signal": first, "idler": self._displays[-1]}
        self.halves: dict[Arm, Window] = (
            {arm: display.window for arm, display in self.displays.items()}
            if second
            else self.settings.halves(first.shape)
        )
        heights, widths = zip(*(display.shape for display in self._displays), strict=True)
        self.name, self.shape = first.name, (max(heights), sum(widths))
        self.levels = max(display.levels for display in self._displays)
        self._flatness_rad = {arm: each.flatness_rad for arm, each in self.displays.items()}

    def _encoder(
        self, arm: Arm, alignment: Alignment, modes: ModeSet, gains: tuple[float, ...] | None
    ) -> HologramEncoder:
        own, basis = getattr(modes, arm), modes.basis
        try:
            geometry = self.placed(alignment.geometry(arm), modes)
            check_showable(basis, own, geometry, self.halves[arm])
        except InputError as error:
            most = self._largest_dimension(alignment, modes)
            fewer = f", or a dimension of at most {most}" * bool(most)
            raise InputError(f"slm.{arm}: {error}{fewer}") from None
        if gains is None and geometry.discs and geometry.discs == alignment.geometry(arm).discs:
            gains = tuple(basis.gains(own, geometry).tolist())
        return HologramEncoder(
            own, geometry, self.halves[arm], self.settings.encoding, basis, gains
        )

    def _largest_dimension(self, alignment: Alignment, modes: ModeSet) -> int:
        """Below that of `modes`. Unless it was calibrated, the waist suits each dimension."""
        is_nominal, basis = alignment == self.nominal_alignment(modes), modes.basis
        for dimension in range(max(modes.dimensions) - 1, 0, -1):
            fewer = ModeSet(first := basis.first_modes(dimension), first, basis)
            with suppress(InputError):
                trial = self.nominal_alignment(fewer) if is_nominal else alignment
                for arm, half in self.halves.items():
                    check_showable(basis, first, self.placed(trial.geometry(arm), fewer), half)
                return dimension
        return 0

    def _scale_greys(self, alignment: Alignment) -> None:
        self._grey_scales = {
            arm: grey_scale(display.settings, alignment, arm, display.levels)
            for arm, display in self.displays.items()
        }
        flat_rad = np.full(self.shape, ENCODINGS[self.settings.encoding].background_rad, "f4")
        background = np.zeros(self.shape, np.min_scalar_type(self.levels - 1))
        for arm, half in self.halves.items():
            background[half.index] = self._greys(arm, flat_rad[half.index], half)
        self._background = background

    def _greys(self, arm: Arm, phase_rad: RealArray, window: Window) -> IntArray:
        if (flatness_rad := self._flatness_rad[arm]) is not None:
            phase_rad = phase_rad + flatness_rad[Window(window.x_px, window.y_px).index]
        return self._grey_scales[arm](phase_rad)


@contextmanager
def _naming(arm: Arm) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"slm.{arm}: {error}") from None
