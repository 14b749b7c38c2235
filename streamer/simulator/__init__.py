"""Simulated flights and laboratory standards with a known truth.

This is a forward model, from air to ion counts. It shares no arithmetic with the engine, so its truth can test it.
"""
