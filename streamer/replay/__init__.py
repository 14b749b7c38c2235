"""The past: the stored frames, their results, and which results a change affects."""
