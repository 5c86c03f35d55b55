"""An open bench: the SLM and the counter that a bench file describes."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

from drivers.bench_file import BenchConfig
from drivers.clock import Clock, SimulatedClock
from drivers.counters.base import Counter, CounterSettings
from drivers.counters.registry import counter_class
from drivers.errors import InputError
from drivers.slm.settings import Alignment
from drivers.slm.split_screen import Gains, SplitScreen
from holograms.bases import LAGUERRE_GAUSS, ModeSet, SpatialBasis
from holograms.encodings import ENCODINGS
from holograms.modes import Modes

if TYPE_CHECKING:
    from drivers.simulated.source import Source
    from drivers.simulated.world import World


class Bench:
    """Connects on construction and releases on `close`. One thread at a time drives it.

    `seed` and `source` go to the `world`, which only a bench with a simulated counter has.
    """

    def __init__(
        self,
        config: BenchConfig,
        modes_signal: Modes,
        modes_idler: Modes,
        basis: SpatialBasis = LAGUERRE_GAUSS,
        *,
        seed: int = 0,
        source: "Source | None" = None,
    ) -> None:
        if source is not None and config.counter.driver != "simulated":
            raise InputError("a state can be given only to the simulated bench")
        self.config = config
        self.calibration_text: str | None = None
        self.world: World | None = None
        self._adjusted = False
        all_simulated = config.drivers == {"simulated"}
        self.clock = SimulatedClock(config.simulation.speed) if all_simulated else Clock()
        with ExitStack() as devices:
            self.slm = SplitScreen(
                config.slm, ModeSet(modes_signal, modes_idler, basis), self.clock
            )
            devices.callback(self.slm.close)
            self.counter = self._open_counter(seed, source)
            devices.callback(lambda: self.counter.close())
            self._devices = devices.pop_all()

    @property
    def alignment(self) -> Alignment:
        return self.slm.alignment

    @property
    def instant(self) -> bool:
        """Whether exposures take no real time."""
        return isinstance(self.clock, SimulatedClock) and self.clock.speed is None

    def prepare(self, modes: ModeSet, gains: Gains | None = None) -> None:
        """Change to these modes, and to this filter on them."""
        alignment = self.alignment if self._adjusted else self.slm.nominal_alignment(modes)
        self.slm.configure(alignment, modes, gains)

    def align(self, alignment: Alignment, calibration_text: str | None = None) -> None:
        """Use this alignment from now on. Runs keep a copy of the calibration that it came from."""
        before, had_delay = self.alignment, self.alignment.delay_ns is not None
        settings = self.config.counter.with_window(alignment.window_ns)
        self.slm.configure(alignment)
        if alignment.window_ns != before.window_ns:
            try:
                self._set_window(settings)
            except BaseException:
                self.slm.configure(before)
                raise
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

    def _set_window(self, settings: CounterSettings) -> None:
        """A driver takes its window as it connects. After a fault, the old one reconnects."""
        if self.world:
            self.world.counter.set_window_ns(settings.window_ns)
        elif self.counter.sets_window:
            self.counter.close()
            self.counter = type(self.counter)(settings)

    def _open_counter(self, seed: int, source: "Source | None") -> Counter:
        settings = self.config.counter
        if settings.driver != "simulated":
            return counter_class(settings.driver)(settings)
        from drivers.simulated.world import World

        peak_efficiency = ENCODINGS[self.config.slm.encoding].peak_efficiency
        self.world = World(self.config, self.slm, self.clock, peak_efficiency)
        self.world.restart(seed, source)
        return self.world.counter
