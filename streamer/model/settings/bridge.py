"""Settings for the bridge."""

from typing import Annotated

from pydantic import Field

from streamer.model.toml_file import Table


class Bridge(Table):
    """The acquisition PC's side. Its spool is kept in `data_dir`."""

    pattern: str | None = None
    """Which files of a folder are followed, such as "fits_*.txt". If absent: all of a known format."""
    settle: Annotated[float, Field(ge=0, le=600)] = 0.3
    """Seconds that a file which is read whole (Igor, xlsx, HDF5, a spectrum) must stand unchanged first."""
