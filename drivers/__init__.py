"""The split-screen SLM, the coincidence counters, the simulated bench and the bench file."""
