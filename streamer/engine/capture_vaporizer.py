"""Telling the user that results come from a capture vaporizer, on which some methods don't hold."""

import numpy as np

from streamer.model.quality import MEANINGS, Quality
from streamer.model.results import Notice, Results

_BIT = int(Quality.CAPTURE_VAPORIZER)
_TEXT = f"{MEANINGS[Quality.CAPTURE_VAPORIZER]}. Don't rely on those of them that have a value."


def capture_notices(results: Results) -> list[Notice]:
    """Give a notice if any of these rows is flagged `capture_vaporizer`."""
    flagged = results["quality"].astype(np.int64) & _BIT
    if not np.count_nonzero(flagged):
        return []
    return [Notice("capture_vaporizer", _TEXT, int(results.time_ms[flagged > 0][-1]))]
