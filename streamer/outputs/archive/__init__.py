"""Calibrated files: ICARTT, netCDF, CSV and the flight report."""
