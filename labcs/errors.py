"""Errors that the application raises, besides the drivers' `DeviceError`."""

from holograms.errors import InputError

__all__ = ["InputError", "StorageError"]


class StorageError(Exception):
    """A file could not be written, for example on a full disk. What was stored before is kept."""
