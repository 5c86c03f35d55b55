"""What the window has done away from the GUI thread: instruments, fits and files."""
