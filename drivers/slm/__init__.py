"""One phase-only panel, split between signal and idler."""
