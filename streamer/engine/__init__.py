"""Frames to sums, windows, results and events. No I/O.

`timeline.py` runs the steps, and `columns.py` lists them with what each hands on. The variables are in `products/`.
"""
