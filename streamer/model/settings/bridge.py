"""Settings for the bridge."""

from streamer.model.toml_file import Table


class Bridge(Table):
    """The acquisition PC's side."""
