"""The formats of the Kwiat group's Quantum-Tomography package."""
