"""What the counters that talk to real instruments share."""

import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event

from pydantic import Field

from drivers.counters.base import Counter, CounterSettings, Reading
from drivers.errors import CancelledError, InputError, TransientDeviceError, one_line

_SCANNED_DELAY_NS = 100


class BadReplyError(Exception):
    """A reply is missing, corrupt or impossible. The text completes "<device>: ..."."""


class InstrumentSettings(CounterSettings):
    timeout_s: float = Field(default=1.0, ge=0.05, le=60, description="how overdue a reply may be")


class InstrumentCounter(Counter):
    """A counter that trusts nothing about its instrument after an exchange was broken off.

    A reply may then still be on its way, and would answer the next question. So the connection is
    dropped, and the next use opens, drains, identifies and configures the instrument afresh.
    """

    exposure_range_s: tuple[float, float]

    def __init__(self, settings: InstrumentSettings, address: str) -> None:
        super().__init__(settings)
        if address:
            self.name = f"{settings.driver} on {address}"
        self._connected = False
        self.recover()

    @abstractmethod
    def _connect(self, cancel: Event) -> None:
        """Open, drain, identify and configure the instrument."""

    @abstractmethod
    def _disconnect(self) -> None:
        """Release whatever is open. Never raises."""

    @abstractmethod
    def _expose(self, seconds: float, cancel: Event) -> Reading:
        """Make one exposure on the connected instrument."""

    def count(self, seconds: float, cancel: Event) -> Reading:
        shortest, longest = self.exposure_range_s
        if not shortest <= seconds <= longest:
            raise InputError(
                f"{self.name} counts for {shortest:g} to {longest:g} s, not {seconds:g} s"
            )
        raise_if_cancelled(cancel)
        with self._exchange(cancel):
            return self._expose(seconds, cancel)

    def recover(self) -> None:
        self.close()
        with self._exchange(Event()):
            pass

    def close(self) -> None:
        self._connected = False
        self._disconnect()

    @contextmanager
    def _exchange(self, cancel: Event) -> Iterator[None]:
        """Connect if need be, and disconnect if the block does not finish."""
        try:
            if not self._connected:
                self._connect(cancel)
                self._connected = True
            yield
        except BadReplyError as error:
            self.close()
            raise TransientDeviceError(self.name, str(error)) from error
        except BaseException:
            self.close()
            raise


def raise_if_cancelled(cancel: Event) -> None:
    if cancel.is_set():
        raise CancelledError


def wait(seconds: float, cancel: Event) -> None:
    """Sleep for at least this long, in slices so that Ctrl-C gets through on Windows."""
    end = time.perf_counter() + seconds
    while (left := end - time.perf_counter()) > 0:
        if cancel.wait(min(left, 0.1)):
            raise CancelledError
    raise_if_cancelled(cancel)


def check_plausible(coincidences: int, singles_signal: int, singles_idler: int) -> None:
    """Catch gross corruption in a protocol that has no checksum."""
    if coincidences > singles_signal + singles_idler:
        raise BadReplyError(
            f"reported {coincidences} coincidences from only {singles_signal} and {singles_idler} "
            "singles; check which channels the bench file names"
        )


def delay_grid_ns(window_ns: float, resolution_ns: int) -> tuple[float, ...]:
    """Delays either side of zero, close enough for about four to fall inside the window."""
    step_ns = resolution_ns * max(1, int(window_ns / 4 / resolution_ns))
    steps = _SCANNED_DELAY_NS // step_ns
    return tuple(float(step * step_ns) for step in range(-steps, steps + 1))


@contextmanager
def sdk_faults() -> Iterator[None]:
    try:
        yield
    except (BadReplyError, CancelledError):
        raise
    except Exception as error:  # The vendors document no exception types of their own.
        raise BadReplyError(f"the vendor's library failed ({one_line(error)})") from error
