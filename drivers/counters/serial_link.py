"""A serial port whose reads are complete, bounded in time and cancellable."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event

import serial
from pydantic import Field

from drivers.counters.instrument import (
    BadReplyError,
    InstrumentSettings,
    raise_if_cancelled,
)
from drivers.counters.ports import opening_problem
from drivers.errors import DeviceError, one_line

_POLL_S = 0.02
_WINDOWS_BUFFER_BYTES = 1 << 22  # the default of 4 kB is a few milliseconds of timestamps


class SerialSettings(InstrumentSettings):
    port: str = Field(min_length=1, description="the serial port that it is plugged into")


class SerialLink:
    def __init__(self, settings: SerialSettings, baud_rate: int) -> None:
        self._timeout_s = settings.timeout_s
        self._unread = bytearray()
        self._port = serial.Serial(
            baudrate=baud_rate, timeout=_POLL_S, write_timeout=settings.timeout_s, exclusive=True
        )
        self._port.port = settings.port

    def open(self, device: str) -> None:
        self._unread.clear()
        try:
            self._port.open()
            if hasattr(self._port, "set_buffer_size"):
                self._port.set_buffer_size(rx_size=_WINDOWS_BUFFER_BYTES)
        except Exception as error:
            raise DeviceError(device, opening_problem(error)) from error

    def close(self) -> None:
        with suppress(Exception):
            self._port.close()

    def write(self, data: bytes) -> None:
        with _connection_faults():
            self._port.write(data)

    def read(self, size: int, cancel: Event) -> bytes:
        self._wait_for(lambda: len(self._unread) >= size, 0.0, cancel)
        return self._take(size)

    def read_until(self, end: bytes, cancel: Event, due_in_s: float = 0.0) -> bytes:
        """The bytes before `end`, which is consumed too."""
        self._wait_for(lambda: end in self._unread, due_in_s, cancel)
        return self._take(self._unread.index(end) + len(end))[: -len(end)]

    def read_available(self) -> bytes:
        """What has arrived, after waiting briefly for a first byte."""
        self._receive()
        return self._take(len(self._unread))

    def discard_input(self) -> None:
        self._unread.clear()
        with _connection_faults():
            self._port.reset_input_buffer()

    def drain(self, cancel: Event) -> None:
        """Discard input until the line falls silent."""
        deadline = time.perf_counter() + self._timeout_s
        while self.read_available():
            raise_if_cancelled(cancel)
            if time.perf_counter() > deadline:
                raise BadReplyError("keeps sending data unasked; check the driver and the port")

    def _wait_for(self, arrived: Callable[[], bool], due_in_s: float, cancel: Event) -> None:
        deadline = time.perf_counter() + due_in_s + self._timeout_s
        overdue = False
        while not arrived():
            raise_if_cancelled(cancel)
            if overdue and self._unread:
                raise BadReplyError(f"sent an incomplete reply: {bytes(self._unread[:32])!r}")
            if overdue:
                raise BadReplyError("does not answer; check its power and its cable")
            # Judged before the read, so that a stalled computer is not taken for a silent device.
            overdue = time.perf_counter() > deadline
            self._receive()

    def _receive(self) -> None:
        with _connection_faults():
            self._unread += self._port.read(1)
            self._unread += self._port.read(self._port.in_waiting)

    def _take(self, size: int) -> bytes:
        taken = bytes(self._unread[:size])
        del self._unread[:size]
        return taken


@contextmanager
def _connection_faults() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # pyserial also lets through termios.error, which is no OSError.
        raise BadReplyError(f"the connection was lost ({one_line(error)})") from error
