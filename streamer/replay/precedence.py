"""Which of several frames with one time counts. The daemon, replays, `analyze` and `calibrate` all ask here."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from streamer.inputs.messages import same_content
from streamer.model.frame import Frame
from streamer.model.quality import Quality

MOST_COMPARED = 21
"""A frame is compared with at most this many others, so that a stuck clock costs no more with each frame."""


def is_repeat(frame: Frame, earlier: Sequence[Frame]) -> bool:
    """Tell whether a frame has the content of an earlier one with its time. Such frames count once."""
    return any(same_content(other, frame) for other in earlier[:MOST_COMPARED])


def without_repeats(frames: Iterable[Frame]) -> list[Frame]:
    """Return the different ones among frames with one time, in the order given."""
    different: list[Frame] = []
    for frame in frames:
        if not is_repeat(frame, different):
            different.append(frame)
    return different


def frame_that_counts(rivals: Sequence[Frame]) -> Frame:
    """Return the first of different frames with one time, flagged as a conflict if there are others."""
    first, *others = rivals
    return replace(first, flags=first.flags | int(Quality.CONFLICT)) if others else first


def one_for_each_time(frames: Iterable[Frame]) -> list[Frame]:
    """Return the frame that counts at each time, in time order, of frames in the order of their arrival."""
    by_time: dict[int, list[Frame]] = defaultdict(list)
    for frame in frames:
        by_time[frame.time_ms].append(frame)
    return [frame_that_counts(without_repeats(by_time[time_ms])) for time_ms in sorted(by_time)]
