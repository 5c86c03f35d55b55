"""What the counts say. Each analysis is one file, with a subclass of `Analysis`."""
