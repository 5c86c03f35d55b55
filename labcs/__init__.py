"""Compressive tomography of photon pairs entangled in orbital angular momentum."""
