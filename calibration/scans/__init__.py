"""The routines, one to a module. Each takes a `Probe` and improves its alignment."""
