"""The journal read back through the engine."""
