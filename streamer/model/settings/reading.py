"""Settings for reading exported files."""

from streamer.model.toml_file import Table


class Reading(Table):
    """How `bridge`, `analyze` and `check` read a file."""
