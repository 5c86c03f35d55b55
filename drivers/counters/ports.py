"""Serial ports: their names for VISA, and why one does not open."""

import errno
import re

from serial import SerialException

from drivers.errors import one_line

_MISSING = "there is no such port; check the cable and the port's name"
_IN_USE = "another program is using the port; close it"
_DEAD = "the port does not respond; unplug the cable and plug it in again"
_BY_ERRNO: dict[int | None, str] = {
    errno.ENOENT: _MISSING,
    errno.EACCES: "no permission to use the port; on Linux, join the dialout group",
    errno.EAGAIN: _IN_USE,
    errno.EBUSY: _IN_USE,
}
# Windows says "access is denied" (5) of a port that is open elsewhere.
_BY_WINDOWS_CODE = {2: _MISSING, 3: _MISSING, 5: _IN_USE, 32: _IN_USE, 31: _DEAD, 121: _DEAD}


def opening_problem(error: Exception) -> str:
    """The text completes "<device>: ..."."""
    known = None
    if isinstance(error, SerialException):
        # On Windows pyserial keeps only the cause's repr, whose words are in the user's language.
        code = re.search(r", None, (\d+)\)$", str(error))
        known = _BY_WINDOWS_CODE.get(int(code[1])) if code else _BY_ERRNO.get(error.errno)
    return known or f"cannot be opened: {one_line(error)}"


def full_resource_name(resource: str) -> str:
    """A port such as `COM3` or `/dev/ttyUSB0` as pyvisa-py wants it. Other names are unchanged."""
    if port := re.fullmatch(r"(?i)(?:ASRL|\\\\\.\\)?COM(\d+)(?:::INSTR)?", resource):
        return f"ASRL{port[1]}::INSTR"
    return f"ASRL{resource}::INSTR" if resource.startswith("/") else resource
