"""The data folder's `cache/`, which only saves time. It may be deleted at any moment, and yields its room to frames."""

import shutil
from pathlib import Path

from streamer.model.settings import Settings

_SPARE_MB = 2000  # more than the cache ever adds between two looks at the disk


def cache_folder(settings: Settings) -> Path:
    """Return the folder, which need not exist."""
    return settings.data_dir / "cache"


def has_room_for_cache(settings: Settings) -> bool:
    """Tell whether the disk is far from the alert `low_disk`."""
    try:
        return shutil.disk_usage(settings.data_dir).free / 1e6 > settings.alerts.low_disk_mb + _SPARE_MB
    except OSError:
        return False


def remove_cached(folder: Path) -> None:
    """Remove the cache, or a folder in it, as far as the system allows."""
    shutil.rmtree(folder, ignore_errors=True)
