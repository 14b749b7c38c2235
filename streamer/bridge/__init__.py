"""The acquisition PC's side: following exported files, and `Publisher` for your own fitting code."""

from streamer.bridge.publisher import Publisher

__all__ = ["Publisher"]
