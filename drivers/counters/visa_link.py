"""A VISA resource that exchanges whole lines of text."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa
from pydantic import Field
from pyvisa.constants import StatusCode

from drivers.counters.instrument import BadReplyError, InstrumentSettings
from drivers.counters.ports import full_resource_name, opening_problem
from drivers.errors import DeviceError, one_line

_SILENCE_MS = 50


class VisaSettings(InstrumentSettings):
    resource: str = Field(
        min_length=1, description="a serial port, or a VISA name such as GPIB0::23::INSTR"
    )
    visa_library: str = Field(
        default="@py", description="@py is pyvisa-py; @ivi is an installed NI or Keysight VISA"
    )


class VisaLink:
    """Never sends a device clear: some back ends lack it, and it resets an SR400."""

    def __init__(self, settings: VisaSettings, *, command_end: str, reply_end: str) -> None:
        self._settings = settings
        self._command_end = command_end
        self._reply_end = reply_end
        self._timeout_ms = round(settings.timeout_s * 1000)
        self._resource: Any = None

    def open(self, device: str, **attributes: object) -> None:
        """Open the resource, and discard any replies that are left over."""
        name = self._settings.resource
        if self._settings.visa_library.endswith("@py"):  # Other libraries have their own aliases.
            name = full_resource_name(name)
        try:
            # pyvisa shares one manager between all its users, so it is not ours to close.
            manager = pyvisa.ResourceManager(self._settings.visa_library)
            self._resource = manager.open_resource(name, open_timeout=self._timeout_ms)
            self._resource.write_termination = self._command_end
            self._resource.read_termination = self._reply_end
            for attribute, value in attributes.items():
                setattr(self._resource, attribute, value)
        except Exception as error:  # Back ends raise anything, down to a bare Exception.
            raise DeviceError(device, opening_problem(error)) from error
        self._drain()

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(Exception):
                resource.close()

    def write(self, *commands: str) -> None:
        with _connection_faults():
            for command in commands:
                self._resource.write(command)

    def query(self, command: str) -> str:
        self.write(command)
        reply = self._read()
        if reply is None:
            raise BadReplyError(f"does not answer {command}; check its power and its cable")
        if self._reply_end not in reply[-2:]:
            raise BadReplyError(f"sent an incomplete reply to {command}: {reply!r:.60}")
        return reply.strip()

    def _read(self) -> str | None:
        with _connection_faults():
            try:
                return str(self._resource.read_raw().decode("ascii", "replace"))
            except pyvisa.VisaIOError as error:
                if error.error_code != StatusCode.error_timeout:
                    raise
                return None

    def _drain(self) -> None:
        deadline = time.perf_counter() + self._settings.timeout_s
        self._set_timeout(_SILENCE_MS)
        while self._read():
            if time.perf_counter() > deadline:
                raise BadReplyError("keeps sending data unasked; check the driver and the resource")
        self._set_timeout(self._timeout_ms)

    def _set_timeout(self, milliseconds: int) -> None:
        with _connection_faults():
            self._resource.timeout = milliseconds


def parse_whole_number(reply: str, below: float) -> int:
    """A count or a status in any notation, such as `1234`, `1E7` or `+1.234E+003`."""
    try:
        value = float(reply)
    except ValueError:
        value = math.nan
    if "_" in reply or not (0 <= value < below and value.is_integer()):
        raise BadReplyError(f"sent {reply!r:.60} where a whole number below {below:g} was due")
    return int(value)


@contextmanager
def _connection_faults() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Back ends pass on their socket, serial and USB errors unchanged.
        raise BadReplyError(f"the connection failed ({one_line(error)})") from error
