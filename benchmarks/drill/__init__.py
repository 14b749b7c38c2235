"""The fault drill: one simulated flight through real processes, undisturbed and under seeded faults.

Run as `python -m benchmarks.drill`. docs/reliability.md gives the method. The tests run a short one.
"""
