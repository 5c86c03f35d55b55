"""An open bench: the SLM and the counter that a bench file describes."""

from contextlib import ExitStack
from typing import Self

from drivers.bench_file import BenchConfig
from drivers.clock import Clock, SimulatedClock
from drivers.counters.base import Counter
from drivers.counters.registry import counter_class
from drivers.errors import InputError
from drivers.simulated.counter import SimulatedCounter
from drivers.simulated.light import SimulatedLight
from drivers.simulated.source import Source
from drivers.slm.panels import open_panel
from drivers.slm.settings import Alignment, Arm
from drivers.slm.split_screen import SplitScreen
from holograms.encodings import ENCODINGS
from holograms.modes import Modes


class Bench:
    """Connects on construction and releases on `close`. One thread at a time drives it."""

    def __init__(
        self,
        config: BenchConfig,
        modes_signal: Modes,
        modes_idler: Modes,
        *,
        seed: int = 0,
        source: Source | None = None,
    ) -> None:
        self.config = config
        self.calibration_text: str | None = None
        self.light: SimulatedLight | None = None  # the simulator's truth
        self._adjusted = False
        all_simulated = config.slm.driver == config.counter.driver == "simulated"
        self.clock = SimulatedClock(config.simulation.speed) if all_simulated else Clock()
        modes: dict[Arm, Modes] = {"signal": modes_signal, "idler": modes_idler}
        with ExitStack() as devices:
            with ExitStack() as bare_panel:
                panel = open_panel(config.slm)
                bare_panel.callback(panel.close)
                self.slm = SplitScreen(panel, config.slm, modes, self.clock)
                bare_panel.pop_all()
            devices.callback(self.slm.close)
            self.counter = devices.enter_context(self._open_counter())
            self.prepare(modes_signal, modes_idler, seed=seed, source=source)
            self._devices = devices.pop_all()

    @property
    def alignment(self) -> Alignment:
        return self.slm.alignment

    @property
    def instant(self) -> bool:
        """Whether exposures take no real time."""
        return isinstance(self.clock, SimulatedClock) and self.clock.speed is None

    def prepare(
        self,
        modes_signal: Modes,
        modes_idler: Modes,
        *,
        seed: int = 0,
        source: Source | None = None,
    ) -> None:
        """Change to these modes. A simulated counter also takes its seed, and a given source."""
        modes: dict[Arm, Modes] = {"signal": modes_signal, "idler": modes_idler}
        nominal = self.slm.nominal_alignment(modes)
        alignment = self.alignment if self._adjusted else nominal
        if not isinstance(self.counter, SimulatedCounter):
            if source is not None:
                raise InputError("a state can be given only to the simulated bench")
            self.slm.configure(alignment, modes)
            return
        settings = self.config.simulation
        emitted = source or Source.down_conversion(modes_signal, modes_idler, settings)
        built_for = (modes, source)
        self.slm.configure(alignment, modes)
        if self.light is None or built_for != self._light_built_for:
            self.light = SimulatedLight(
                settings,
                emitted,
                modes,
                slm=self.config.slm,
                nominal=nominal,
                shape=self.slm.shape,
                levels=self.slm.levels,
                peak_efficiency=ENCODINGS[self.config.slm.encoding].peak_efficiency,
                window_s=self.config.counter.window_ns / 1e9,
            )
        self._light_built_for: tuple[object, ...] = built_for
        self.counter.connect(self.light, seed)

    def align(self, alignment: Alignment, calibration_text: str | None = None) -> None:
        """Use this alignment from now on. Runs keep a copy of the calibration that it came from."""
        had_delay = self.alignment.delay_ns is not None
        self.slm.configure(alignment)
        if alignment.delay_ns is not None:
            self.counter.set_delay_ns(alignment.delay_ns)
        elif had_delay:
            self.counter.set_delay_ns(self.counter.bench_delay_ns)
        self._adjusted, self.calibration_text = True, calibration_text

    def recover(self) -> None:
        """Reconnect after a fault."""
        self.slm.recover()
        self.counter.recover()

    def close(self) -> None:
        self._devices.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _open_counter(self) -> Counter:
        settings = self.config.counter
        if settings.driver != "simulated":
            return counter_class(settings.driver)(settings)
        counter = SimulatedCounter(settings, self.clock)
        self.slm.frame_listeners.append(counter.see_frame)
        return counter
