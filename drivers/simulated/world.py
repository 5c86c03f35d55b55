"""What the simulated devices share: the light between the panel and the counter."""

from drivers.bench_file import BenchConfig
from drivers.clock import Clock
from drivers.errors import InputError
from drivers.simulated.counter import SimulatedCounter
from drivers.simulated.light import SimulatedLight
from drivers.simulated.modes import ArmModes
from drivers.simulated.realistic import RealisticLight
from drivers.simulated.source import Source
from drivers.slm.split_screen import SplitScreen


class World:
    light: SimulatedLight | RealisticLight

    def __init__(
        self, config: BenchConfig, slm: SplitScreen, clock: Clock, peak_efficiency: float
    ) -> None:
        """`peak_efficiency`, of the encoding, only sets how bright `mean_counts` has to be."""
        self._config, self._slm, self._peak_efficiency = config, slm, peak_efficiency
        self._built_for: object = None
        self.counter = SimulatedCounter(config.counter, clock)
        slm.frame_listeners.append(self.counter.see_frame)
        if config.simulation.realistic:
            window_ns = config.counter.window_ns
            self.light = RealisticLight(config.simulation, slm, window_ns)

    def restart(self, seed: int = 0, source: Source | None = None) -> None:
        """Start the noise afresh. The plain source emits `source`, or pairs in the SLM's modes."""
        if not self._config.simulation.realistic:
            self._build_plain_light(source)
        elif source is not None:
            raise InputError("the realistic bench has its crystal, so it cannot be given a state")
        self.counter.connect(self.light, seed)

    def true_state(self) -> Source:
        """The state in the modes that the SLM now projects on, before any filter."""
        if isinstance(self.light, SimulatedLight):
            return self.light.source
        signal, idler = (
            ArmModes(self._slm.modes.basis.name, encoder.modes, encoder.geometry)
            for encoder in self._slm.encoders.values()
        )
        return self.light.projected(signal, idler)

    def _build_plain_light(self, source: Source | None) -> None:
        config, slm, modes = self._config, self._slm, self._slm.modes
        if (modes, source) == self._built_for:
            return
        self.light = SimulatedLight(
            config.simulation,
            source
            or Source.down_conversion(
                modes.signal, modes.idler, config.simulation, modes.basis.name
            ),
            slm,
            peak_efficiency=self._peak_efficiency,
            window_ns=config.counter.window_ns,
        )
        self._built_for = modes, source
