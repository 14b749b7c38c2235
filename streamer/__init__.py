"""Live chemistry from an aerosol mass spectrometer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamer.analysis.analyze import analyze
    from streamer.bridge.publisher import Publisher

__version__ = "0.5.1"
__all__ = ["Publisher", "__version__", "analyze"]

# Imported on first use, so that the bridge and `--help` don't wait for pandas.
_HOMES = {"Publisher": "streamer.bridge.publisher", "analyze": "streamer.analysis.analyze"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamer' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
