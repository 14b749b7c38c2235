"""A new calibration from runs of laboratory standards."""
