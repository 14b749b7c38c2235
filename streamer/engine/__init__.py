"""Frames to sums, windows, results and events. No I/O."""
