"""The work of `streamer init`."""
