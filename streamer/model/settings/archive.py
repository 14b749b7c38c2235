"""Settings for the archives."""

from streamer.model.toml_file import Table


class Archive(Table):
    """The files that the daemon keeps up to date."""

    enabled: bool = True
    """Write archives with no command given."""
