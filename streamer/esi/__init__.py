"""Concentrations from the electrospray spectrum of a filter extract (Nguyen 2013)."""
