"""Writing measurements and results in formats that other programs open."""

from labcs.files.exporters.measurements import MEASUREMENT_SUFFIXES, export_measurements
from labcs.files.exporters.results import RESULT_SUFFIXES, export_result

__all__ = ["MEASUREMENT_SUFFIXES", "RESULT_SUFFIXES", "export_measurements", "export_result"]
