"""`check`: whether a set-up and an exported file are fit for a flight."""
