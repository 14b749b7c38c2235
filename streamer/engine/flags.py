"""The bits that say which fields are missing."""

import numpy as np

from streamer.model.frame import Array
from streamer.model.quality import Absent, Quality
from streamer.model.variables import COLUMN, VARIABLES


def _bits(kind: type[Quality] | type[Absent]) -> np.ndarray:
    return np.array(
        [int(v.missing) if isinstance(v.missing, kind) and v.role == "value" else 0 for v in VARIABLES], np.int64
    )


def _with_their_values(role: str, suffix: str) -> tuple[list[int], list[int]]:
    names = [variable.name for variable in VARIABLES if variable.role == role]
    return [COLUMN[name] for name in names], [COLUMN[name.removesuffix(suffix)] for name in names]


_QUALITY_BITS, _ABSENT_BITS = _bits(Quality), _bits(Absent)
_ERRORS, _WITH_ERRORS = map(np.array, _with_their_values("error", "_err"))
_LIMITS, _WITH_LIMITS = map(np.array, _with_their_values("limit", "_dl"))


def flag_missing(values: Array) -> None:
    """Make everything that is not finite missing, and set the bits that each missing field's guards test."""
    missing = ~np.isfinite(values)
    missing[:, _ERRORS] |= missing[:, _WITH_ERRORS]
    values[missing] = np.nan
    no_error = (missing[:, _ERRORS] & ~missing[:, _WITH_ERRORS]).any(axis=1)
    no_limit = (missing[:, _LIMITS] & ~missing[:, _WITH_LIMITS]).any(axis=1) | missing[:, _LIMITS].all(axis=1)
    quality = np.bitwise_or.reduce(missing * _QUALITY_BITS, axis=1) | no_error * int(Quality.NO_UNCERTAINTY)
    absent = np.bitwise_or.reduce(missing * _ABSENT_BITS, axis=1) | no_limit * int(Absent.DETECTION_LIMITS)
    values[:, COLUMN["quality"]] = values[:, COLUMN["quality"]].astype(np.int64) | quality
    values[:, COLUMN["absent"]] = absent
