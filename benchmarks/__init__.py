"""Measurements of speed, memory, statistics and fault tolerance. `python -m benchmarks` runs those of speed."""
