"""The bits that say which fields are missing."""

import numpy as np

from streamer.model.frame import Array
from streamer.model.quality import Absent, Quality
from streamer.model.variables import COLUMN, VARIABLES, Variable


def _value_of(variable: Variable) -> int:
    """Where a precision's or limit's value lies. A value is its own."""
    return COLUMN[variable.name.removesuffix("_err").removesuffix("_dl")]


def _bits(variable: Variable) -> int:
    """What is set where this field is missing but need not be: `quality` in the low half, `absent` in the high."""
    bit = {"value": variable.missing, "error": Quality.NO_UNCERTAINTY, "limit": Absent.DETECTION_LIMITS}[variable.role]
    return int(bit or 0) << (32 if isinstance(bit, Absent) else 0)


_VALUES = np.array([_value_of(variable) for variable in VARIABLES])
_IS_VALUE = np.array([[variable.role == "value"] for variable in VARIABLES])
_BITS = np.array([[_bits(variable)] for variable in VARIABLES], np.int64)
_LIMITS = np.array([COLUMN[variable.name] for variable in VARIABLES if variable.role == "limit"])


def flag_missing(rows: Array) -> None:
    """Make everything that is not finite missing, and set the bits that each missing field's guards test."""
    values = rows.T
    flags = values[COLUMN["quality"]].astype(np.int64)
    missing = ~np.isfinite(values)
    value_missing = missing.take(_VALUES, axis=0)
    missing |= value_missing
    np.putmask(values, missing, np.nan)
    bits = flags | np.bitwise_or.reduce((missing & (_IS_VALUE | ~value_missing)) * _BITS, axis=0)
    no_limits = np.logical_and.reduce(missing.take(_LIMITS, axis=0), axis=0)
    values[COLUMN["quality"]] = bits & 0xFFFF_FFFF
    values[COLUMN["absent"]] = bits >> 32 | no_limits * int(Absent.DETECTION_LIMITS)
