"""What to measure next. Each kind of run is one file, with a subclass of `Plan`."""
