"""Work on files, away from the daemon."""
