"""Everything that the window does to a bench. Only the bench thread calls it."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from threading import Event
from typing import Literal

import numpy as np

from calibration.file import Calibration
from calibration.patterns import open_grating
from calibration.routines import calibrate
from drivers.bench import Bench
from drivers.bench_file import BenchConfig
from drivers.counters.base import Reading
from drivers.doctor.devices import check_counter
from drivers.errors import CancelledError, DeviceError, DisplayLostError, InputError
from drivers.exposure import count_settled
from drivers.simulated.source import Source
from drivers.slm.settings import ARMS, Alignment, Arm
from holograms.arrays import ComplexArray, IntArray
from holograms.bases import ModeSet
from holograms.encoder import Hologram
from holograms.encodings import ENCODINGS
from holograms.geometry import Window
from labcs.acquisition.benches import apply_calibration
from labcs.gui.work.kept_alignment import KeptAlignment

# The origins of an alignment that is in no file.
BY_HAND, BY_ROUTINES = "adjusted by hand", "from the calibration routines"
AS_IT_STARTS = "as the bench starts"

Progress = Callable[[str, int, int], None]
Pattern = ComplexArray | Literal["grating", "blank"]

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Projection:
    """What the panel shows while the user aligns."""

    modes: ModeSet
    signal: Pattern
    idler: Pattern
    seconds: float | None  # None shows the frame without counting


@dataclass(frozen=True, eq=False)
class BenchStatus:
    """What the GUI thread may know of the bench, since it never touches the bench itself."""

    config: BenchConfig
    halves: Mapping[Arm, Window]
    calibration: Calibration  # always describes the alignment in use
    origin: str  # of that alignment, in words
    is_kept: bool  # whether it will be offered again when this bench is next connected
    sets_window: bool


class Operator:
    def __init__(self, on_frame: Callable[[IntArray, int], None]) -> None:
        self.fault: DeviceError | None = None  # The next use of the bench first recovers from it.
        # After a failed connection: what was found of the device that did not cause it.
        self.other_device: str | None = None
        self.in_pause = False  # A paused run has the bench, so its modes must stay.
        self._on_frame = on_frame
        self._kept: KeptAlignment | None = None
        self._bench: Bench | None = None
        self.source: Source | None = None
        self._calibration: Calibration | None = None
        self._scanned: Calibration | None = None  # the last one that was not made by hand
        self._origin = ""
        self._prepared: ModeSet | None = None
        self._shown: Projection | None = None

    def status(self) -> BenchStatus | None:
        if (bench := self._bench) is None:
            return None
        calibration = self._calibration or self._by_hand(bench, bench.alignment)
        facts = self._origin, self._kept is not None, bench.counter.sets_window
        return BenchStatus(bench.config, bench.slm.halves, calibration, *facts)

    def connect(
        self,
        config: BenchConfig,
        modes: ModeSet,
        source: Source | None = None,
        kept: KeptAlignment | None = None,
        recall: bool = True,
    ) -> None:
        self.disconnect()
        try:
            bench = self._bench = Bench(config, *modes, source=source)
        except DeviceError as error:  # The SLM is opened first.
            counter = check_counter(config.counter) if "SLM" in error.device else None
            self.other_device = "" if counter is None or counter.ok else counter.detail
            raise
        bench.slm.frame_listeners.append(lambda grey: self._on_frame(grey, bench.slm.levels))
        self.source, self._prepared, self._origin = source, modes, AS_IT_STARTS
        try:
            if kept and recall and (found := kept.read()):
                self.use_calibration(*found)
        except InputError as error:
            _log.warning("the last alignment is not in use: %s", error)
        finally:
            self._kept = kept

    def disconnect(self) -> None:
        bench, self._bench = self._bench, None
        self.fault = self._calibration = self._scanned = self._shown = None
        self._kept = self.other_device = None
        if bench is not None:
            bench.close()

    def lend(self) -> Bench:
        """The bench, for a job that may change its modes and its frame."""
        self._prepared = self._shown = None
        return self._ready()

    def source_for(self, modes: ModeSet) -> Source | None:
        if self.source and self.source.amplitudes.shape[1:] != modes.dimensions:
            raise InputError(
                "the simulated source was given a state on {} x {} modes; use as many, or connect "
                "again".format(*self.source.amplitudes.shape[1:])
            )
        return self.source

    def use_calibration(self, calibration: Calibration, origin: str) -> None:
        bench, self._shown = self._ready(), None
        apply_calibration(bench, calibration)  # The bench file may overrule some of it.
        self._calibration = self._scanned = calibration.changed(alignment=bench.alignment)
        self._keep(origin)

    def restore(self, alignment: Alignment, calibration: Calibration | None, origin: str) -> None:
        """Go back to an alignment that was in use before."""
        self._shown = None
        self._ready().align(alignment, None if calibration is None else calibration.text)
        self._calibration = self._scanned = calibration
        self._keep(origin)

    def adjust(self, alignment: Alignment) -> None:
        bench, self._shown = self._ready(), None
        calibration = self._by_hand(bench, alignment)
        bench.align(alignment, calibration.text)
        self._calibration = calibration
        self._keep(BY_HAND)

    def calibrate(
        self,
        modes: ModeSet,
        routines: Sequence[str],
        seconds: float,
        cancel: Event,
        progress: Progress,
    ) -> None:
        bench, self._shown = self._prepared_for(modes), None
        result = calibrate(
            bench.slm,
            bench.counter,
            start=bench.alignment,
            routines=routines,
            seconds=seconds,
            cancel=cancel,
            progress=progress,
            simulated=bench.config.simulated,
        )
        result = result.following(self._calibration)
        self.restore(result.alignment, result, BY_ROUTINES)

    def show(self, projection: Projection) -> bool:
        """Returns whether the frame had to be sent."""
        bench = self._prepared_for(projection.modes)
        if projection is self._shown:
            return False
        signal, idler = (_shown_as(bench, arm, getattr(projection, arm)) for arm in ARMS)
        bench.slm.show(bench.slm.compose(signal, idler))
        self._shown = projection
        return True

    def count(self, seconds: float, cancel: Event) -> Reading:
        bench, started_s = self._ready(), time.monotonic()
        reading = count_settled(bench.slm, bench.counter, seconds, cancel)
        # The simulated bench is slowed to real time here, or its readouts would be a blur.
        if cancel.wait(max(0.0, seconds - (time.monotonic() - started_s))):
            raise CancelledError
        return reading

    def forget_frame(self) -> None:
        self._shown = None

    def check_display(self) -> bool:
        """Whether an idle panel has been lost, or has come back, since this was last asked."""
        before, bench = self.fault, self._bench
        if bench is None or not isinstance(before, DisplayLostError | None):
            return False
        try:
            if before is not None:
                bench.slm.recover()
            bench.slm.check_display()
            self.fault = None
        except DisplayLostError as error:
            self.fault, self._shown = error, None
        return (before is None) != (self.fault is None)

    def _keep(self, origin: str) -> None:
        self._origin = origin
        if self._kept and self._bench:
            self._kept.write(
                None if origin == AS_IT_STARTS else self._bench.calibration_text, origin
            )

    def _ready(self) -> Bench:
        if self._bench is None:
            raise InputError("no bench is connected")
        if self.fault is not None:
            self._bench.recover()
            self.fault = self._shown = None
        return self._bench

    def _prepared_for(self, modes: ModeSet) -> Bench:
        bench = self._ready()
        if modes != self._prepared and not self.in_pause:
            source = self.source_for(modes)
            bench.prepare(modes)
            if bench.world:
                bench.world.restart(source=source)
            self._prepared, self._shown = modes, None
        return bench

    def _by_hand(self, bench: Bench, alignment: Alignment) -> Calibration:
        return Calibration.from_alignment(
            bench.slm, alignment, simulated=bench.config.simulated, earlier=self._scanned
        )


def _shown_as(bench: Bench, arm: Arm, pattern: Pattern) -> ComplexArray | Hologram:
    if not isinstance(pattern, str):
        return pattern
    geometry, half = bench.alignment.geometry(arm), bench.slm.halves[arm]
    if pattern == "grating":
        return open_grating(geometry, half)
    flat_rad = ENCODINGS[bench.config.slm.encoding].background_rad
    return Hologram(half, np.full((len(half.y_px), len(half.x_px)), flat_rad, "f4"), 1.0)
