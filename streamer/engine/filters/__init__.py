"""What one filter period shows. `blank.py` puts it together; the engine's `blanks.py` keeps and applies it."""
