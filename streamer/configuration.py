"""Loading the settings file, and what follows from the settings."""

from pathlib import Path

from streamer.model.settings import Settings
from streamer.model.toml_file import parse_toml, read_text


def load_settings(path: Path) -> Settings:
    """Read and check a settings file. Raises InputError with the file, the key and the cause."""
    return parse_toml(Settings, read_text(path), path)
