"""The interface of a coincidence counter."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from threading import Event
from typing import ClassVar, Self

from pydantic import Field

from drivers.errors import InputError
from drivers.settings import Settings
from holograms.accidentals import expected_accidentals


class CounterSettings(Settings):
    """The `[counter]` table. A driver subclasses it to add its own keys."""

    driver: str = "simulated"
    window_ns: float = Field(
        default=25.0,
        gt=0,
        le=1e6,
        description="the full width of the delays that count as a coincidence",
    )
    dead_time_ns: float = Field(
        default=0.0, ge=0, le=1e6, description="of each detector; 0 if it is unknown"
    )

    def with_window(self, window_ns: float | None) -> Self:
        """A width that was measured does not hold for another setting."""
        if window_ns in (None, self.window_ns):
            return self
        stale = dict.fromkeys({"measured_window_ns"} & type(self).model_fields.keys())
        return self.changed(window_ns=window_ns, **stale)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """One exposure. `seconds` and `window_s` (full width) are what the instrument really used."""

    coincidences: int
    singles_signal: int | None
    singles_idler: int | None
    seconds: float
    window_s: float

    def accidentals(self, window_s: float | None = None) -> float:
        """For the counter's window, or for another. Zero without singles."""
        singles = self.singles_signal or 0, self.singles_idler or 0
        window_s = self.window_s if window_s is None else window_s
        return expected_accidentals(*singles, window_s, self.seconds)

    def live_shares(self, dead_time_ns: float) -> tuple[float, float]:
        """The share of the exposure for which each detector could count."""
        dead = dead_time_ns / 1e9 / self.seconds
        return 1 - (self.singles_signal or 0) * dead, 1 - (self.singles_idler or 0) * dead


class Counter(ABC):
    """The constructor connects to the instrument and configures it, or raises `DeviceError`."""

    settings_type: ClassVar[type[CounterSettings]] = CounterSettings
    bench_delay_ns: float = 0.0  # the bench file's `delay_ns`, where the driver has that key
    bench_dead_time_ns: float = 0.0
    sets_window = False  # whether `window_ns` is sent to the instrument, or only states its own

    def __init__(self, settings: CounterSettings) -> None:
        self.name = settings.driver
        self.bench_delay_ns = getattr(settings, "delay_ns", 0.0)
        self.bench_dead_time_ns = getattr(settings, "dead_time_ns", 0.0)

    @abstractmethod
    def count(self, seconds: float, cancel: Event) -> Reading:
        """Count for about this long, using no light from before the call.

        Raises `CancelledError` soon after `cancel` is set, `TransientDeviceError` for a reading
        that was lost or corrupt, and `InputError` for an exposure that the instrument cannot make.
        """

    def recover(self) -> None:  # noqa: B027
        """Return to a known state after a fault, reconnecting if need be."""

    def close(self) -> None:  # noqa: B027
        """Release the instrument. Closing twice is harmless."""

    def begin_setting(self, index: int) -> None:  # noqa: B027
        """Learn the place in its run of the record that is counted next. No built-in needs to."""

    def delay_choices_ns(self) -> tuple[float, ...]:
        """The delays worth scanning, ascending; empty where the counter has no delay."""
        return ()

    def set_delay_ns(self, delay_ns: float) -> None:
        """Delay the idler channel against the signal channel; negative delays the signal."""
        raise InputError(f"{self.name} has no adjustable channel delay")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
