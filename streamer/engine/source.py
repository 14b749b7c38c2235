"""What a row keeps of its frame, so that a blank that comes late can still be applied ion by ion."""

from dataclasses import dataclass

from streamer.engine.layout import Indexes
from streamer.model.frame import Frame


@dataclass(frozen=True, eq=False, slots=True)
class RowSource:
    """Where a row came from. Usual frames of one kind share a single one, so it costs them no memory."""

    like: Frame  # a frame of the same kind, without its signals
    failed: Indexes | None = None  # the ions whose fit failed
    frame: Frame | None = None  # kept only through the filter
