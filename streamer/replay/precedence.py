"""Which of several frames with one time counts. The daemon, replays, `analyze` and `calibrate` all ask here."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from streamer.inputs.messages import same_content
from streamer.model.frame import Frame
from streamer.model.quality import Quality

MOST_COMPARED = 21
"""A frame is compared with at most this many others, so that a stuck clock costs no more with each frame."""


def repeated_by(frame: Frame, earlier: Mapping[int, Frame]) -> int | None:
    """Return the key of the earlier frame with its time that has a frame's content, if any. Such frames count once."""
    return next((key for key, other in islice(earlier.items(), MOST_COMPARED) if same_content(other, frame)), None)


def without_repeats(frames: Iterable[Frame]) -> list[Frame]:
    """Return the different ones among frames with one time, in the order given."""
    different: dict[int, Frame] = {}
    for index, frame in enumerate(frames):
        if repeated_by(frame, different) is None:
            different[index] = frame
    return list(different.values())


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
