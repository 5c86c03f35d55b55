"""Reading measurements and states from the files that labs already have."""

from labcs.files.importers.options import ReadOptions
from labcs.files.importers.reading import read_measurements, read_state

__all__ = ["ReadOptions", "read_measurements", "read_state"]
