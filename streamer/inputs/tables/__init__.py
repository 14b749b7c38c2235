"""The one reader of exported files: `read_cells` gives any table, and `read_frames` a spectrum or time series."""

from streamer.inputs.tables.cells import CellTable, Row
from streamer.inputs.tables.diagnostics import BadValueError
from streamer.inputs.tables.formats import read_cells, read_frames
from streamer.inputs.tables.frames import FileFrames, to_frames
from streamer.inputs.tables.numbers import as_text

__all__ = ["BadValueError", "CellTable", "FileFrames", "Row", "as_text", "read_cells", "read_frames", "to_frames"]
