"""Faults of instruments."""

from holograms.errors import InputError

__all__ = [
    "CancelledError",
    "DeviceError",
    "DisplayLostError",
    "InputError",
    "TransientDeviceError",
    "one_line",
]


class DeviceError(Exception):
    """An instrument failed. The message is one line that starts with the device's name."""

    def __init__(self, device: str, problem: str) -> None:
        super().__init__(device, problem)
        self.device = device
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.device}: {self.problem}"


class TransientDeviceError(DeviceError):
    """One reading was lost or corrupt. Recovering and repeating the setting may work."""


class CancelledError(Exception):
    """A wait or an exposure was cancelled, and gave no reading."""


class DisplayLostError(DeviceError):
    """The hologram is no longer on the panel. A run pauses until it can be shown again."""


def one_line(error: BaseException) -> str:
    """A library's error as part of a message."""
    return " ".join(str(error).split()) or type(error).__name__
