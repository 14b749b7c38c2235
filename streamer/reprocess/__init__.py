"""`reprocess`: recording a correction, and making the outputs follow it."""
