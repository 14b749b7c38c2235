"""Simulated flights with a known truth."""
