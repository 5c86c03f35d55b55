"""Writing measurements in formats that other programs open."""

from labcs.files.exporters.measurements import MEASUREMENT_SUFFIXES, export_measurements

__all__ = ["MEASUREMENT_SUFFIXES", "export_measurements"]
