"""Everything that the window does to a bench. Only the bench thread calls it."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from threading import Event

from calibration.file import Calibration
from calibration.routines import calibrate
from drivers.bench import Bench
from drivers.bench_file import BenchConfig
from drivers.counters.base import Reading
from drivers.errors import CancelledError, DeviceError, InputError
from drivers.exposure import count_settled
from drivers.simulated.source import Source
from drivers.slm.settings import Alignment, Arm
from holograms.arrays import ComplexArray, IntArray
from holograms.bases import ModeSet
from holograms.geometry import Window
from labcs.acquisition.benches import apply_calibration

# The origins of an alignment that is in no file.
BY_HAND, BY_ROUTINES = "adjusted by hand", "from the calibration routines"


@dataclass(frozen=True, eq=False)
class Projection:
    """What the panel shows while the user aligns."""

    modes: ModeSet
    signal: ComplexArray
    idler: ComplexArray
    seconds: float | None  # None shows the frame without counting


@dataclass(frozen=True, eq=False)
class BenchStatus:
    """What the GUI thread may know of the bench, since it never touches the bench itself."""

    config: BenchConfig
    halves: Mapping[Arm, Window]
    calibration: Calibration  # always describes the alignment in use
    origin: str  # of that alignment, in words


class Operator:
    def __init__(self, on_frame: Callable[[IntArray, int], None]) -> None:
        self.fault: DeviceError | None = None  # The next use of the bench first recovers from it.
        self._on_frame = on_frame
        self._bench: Bench | None = None
        self._source: Source | None = None
        self._calibration: Calibration | None = None
        self._scanned: Calibration | None = None  # the last one that was not made by hand
        self._origin = ""
        self._prepared: ModeSet | None = None
        self._shown: Projection | None = None

    def status(self) -> BenchStatus | None:
        if (bench := self._bench) is None:
            return None
        calibration = self._calibration or self._by_hand(bench, bench.alignment)
        return BenchStatus(bench.config, bench.slm.halves, calibration, self._origin)

    def connect(self, config: BenchConfig, modes: ModeSet, source: Source | None = None) -> None:
        self.disconnect()
        bench = self._bench = Bench(config, *modes, source=source)
        bench.slm.frame_listeners.append(lambda grey: self._on_frame(grey, bench.slm.levels))
        self._source, self._prepared, self._origin = source, modes, "as the bench starts"

    def disconnect(self) -> None:
        bench, self._bench = self._bench, None
        self.fault = self._calibration = self._scanned = self._shown = None
        if bench is not None:
            bench.close()

    def lend(self) -> Bench:
        """The bench, for a job that may change its modes and its frame."""
        self._prepared = self._shown = None
        return self._ready()

    def source_for(self, modes: ModeSet) -> Source | None:
        if self._source and self._source.amplitudes.shape[1:] != modes.dimensions:
            raise InputError(
                "the simulated source was given a state on {} x {} modes; use as many, or connect "
                "again".format(*self._source.amplitudes.shape[1:])
            )
        return self._source

    def use_calibration(self, calibration: Calibration, origin: str) -> None:
        bench, self._shown = self._ready(), None
        apply_calibration(bench, calibration)  # The bench file may overrule some of it.
        self._calibration = self._scanned = calibration.changed(alignment=bench.alignment)
        self._origin = origin

    def restore(self, alignment: Alignment, calibration: Calibration | None, origin: str) -> None:
        """Go back to an alignment that was in use before."""
        self._shown = None
        self._ready().align(alignment, None if calibration is None else calibration.text)
        self._calibration = self._scanned = calibration
        self._origin = origin

    def adjust(self, alignment: Alignment) -> None:
        bench, self._shown = self._ready(), None
        calibration = self._by_hand(bench, alignment)
        bench.align(alignment, calibration.text)
        self._calibration, self._origin = calibration, BY_HAND

    def calibrate(
        self,
        modes: ModeSet,
        routines: Sequence[str],
        seconds: float,
        cancel: Event,
        progress: Callable[[str, int, int], None],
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
        bench.slm.show(bench.slm.compose(projection.signal, projection.idler))
        self._shown = projection
        return True

    def count(self, seconds: float, cancel: Event) -> Reading:
        bench, started_s = self._ready(), time.monotonic()
        reading = count_settled(bench.slm, bench.counter, seconds, cancel)
        # The simulated bench is slowed to real time here, or its readouts would be a blur.
        if cancel.wait(max(0.0, seconds - (time.monotonic() - started_s))):
            raise CancelledError
        return reading

    def _ready(self) -> Bench:
        if self._bench is None:
            raise InputError("no bench is connected")
        if self.fault is not None:
            self._bench.recover()
            self.fault = self._shown = None
        return self._bench

    def _prepared_for(self, modes: ModeSet) -> Bench:
        bench = self._ready()
        if modes != self._prepared:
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
