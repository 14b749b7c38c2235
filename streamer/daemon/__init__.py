"""Wiring, supervision and health of the running daemon."""
