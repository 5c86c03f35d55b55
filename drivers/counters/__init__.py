"""Coincidence counters, behind the interface in `base`."""
