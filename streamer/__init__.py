"""Live chemistry from an aerosol mass spectrometer."""

__version__ = "0.1.0"
