"""A bench whose counts follow from the grey levels on the panel, and nothing else."""
