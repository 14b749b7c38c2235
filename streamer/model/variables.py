"""What a variable is, and the set of them that results carry. The engine's products declare most of the variables."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.model.frame import Array
from streamer.model.quality import Absent, Quality

MASS = "µg/m³"
"""Per standard m³: 273.15 K and 1013.25 hPa."""

SPECIES = ("org", "so4", "no3", "nh4", "chl")
RESULT_STATES = ("ambient", "filter", "calibration", "cloud", "bad", "settling")
TRIANGLE_STATES = ("inside", "edge", "outside", "undetermined")
TRIANGLE_SIDES = ("none", "os_msa", "as_msa", "as_os")
"""The side that was crossed lies opposite the corner (AS, OS, MSA) whose share is most negative."""
ACIDITY_STATES = ("neutral", "acidic", "undetermined")
ACID_TESTS = ("untested", "full", "without_h2so4", "suspected_capture")

UNKNOWN_CODES = ("unknown", "untested", "undetermined")
"""An integer can't be NaN, so an added one has one of these among its codes, and takes that where it has no value."""

FRAME_WINDOW = "frame"

PRESENT_FIELD = "present"
"""The InfluxDB field that lists a point's added variables that have a value, as ",a,b,". It is "" if none has."""

RELEASED_NAMES = (
    "org", "org_err", "org_dl", "so4", "so4_err", "so4_dl", "no3", "no3_err", "no3_dl", "nh4", "nh4_err", "nh4_dl",
    "chl", "chl_err", "chl_dl", "oc", "oc_err", "o_to_c", "o_to_c_err", "h_to_c", "h_to_c_err", "n_to_c", "n_to_c_err",
    "s_to_c", "s_to_c_err", "om_to_oc", "om_to_oc_err", "osc", "osc_err", "o_to_c_umr", "o_to_c_umr_err",
    "f43", "f43_err", "f44", "f44_err", "f60", "f60_err", "f82", "f82_err", "nh4_balance", "nh4_balance_err",
    "f_hso3", "f_hso3_err", "f_h2so4", "f_h2so4_err", "f_hso3_scaled", "f_hso3_scaled_err",
    "f_h2so4_scaled", "f_h2so4_scaled_err", "so4_as", "so4_as_err", "so4_os", "so4_os_err", "so4_msa", "so4_msa_err",
    "msa", "msa_err", "msa_signature", "msa_signature_err", "triangle", "triangle_sigma", "triangle_side",
    "acidic", "acid_plume", "state", "ce", "airbeam", "n_frames", "duration",
    "lat", "lon", "alt", "pressure", "temperature", "quality", "absent",
)  # fmt: skip
"""The columns of the first release, in their order, which users' files and queries rely on. Any other is "added"."""

RESERVED_NAMES = ("time", "until", "calibration", "instrument", "window", PRESENT_FIELD)  # these stand beside them
FIELD_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")

ICARTT_CHARACTERS = 31  # the most in a variable's name
_ABSENT_SHIFT = 32  # both bit fields are found in one integer: `quality` in its low half, `absent` in its high half


@dataclass(frozen=True)
class Variable:
    """One column of results. InfluxDB, the archives, both dashboards and the docs are made from these."""

    name: str
    label: str
    unit: str  # empty for ratios and codes
    meaning: str
    archive_name: str
    missing: Quality | Absent | None = None  # the bit that is set where it has no value; added variables have none
    kind: Literal["float", "integer"] = "float"
    codes: tuple[str, ...] = ()  # what each integer stands for
    role: Literal["value", "error", "limit"] = "value"
    ambient_only: bool = True  # False for context, such as the position, which holds whatever is being sampled
    of: str | None = None  # for an error or a limit, the name of its value

    @property
    def guards(self) -> dict[str, int]:
        """The bits of `quality` and `absent` that must be clear for this variable's stored value to be current.

        InfluxDB keeps the old value of a field that a rewrite leaves out, so every query checks these.
        An added variable has no bits: its stored value is current where `PRESENT_FIELD` names it.
        """
        if self.missing is None:
            return {}
        bits = {"quality": 0, "absent": 0}
        bits["absent" if isinstance(self.missing, Absent) else "quality"] = int(self.missing)
        if self.role == "error":
            bits["quality"] |= int(Quality.NO_UNCERTAINTY)
        if self.role == "limit":
            bits["absent"] |= int(Absent.DETECTION_LIMITS)
        return {field: mask for field, mask in bits.items() if mask}


def with_precision(
    name: str, label: str, unit: str, meaning: str, stem: str, missing: Quality | Absent | None = None
) -> tuple[Variable, Variable]:
    """Declare a measured quantity and its 1σ precision, `<name>_err`. Their names in ICARTT start with `stem`."""
    value = Variable(name, label, unit, meaning, f"{stem}_PM1_AMS", missing)
    precision = Variable(
        f"{name}_err",
        f"{label} precision",
        unit,
        f"1σ precision of {name}",
        f"{stem}_prec_PM1_AMS",
        missing,
        role="error",
        of=name,
    )
    return value, precision


def with_limit(
    name: str, label: str, meaning: str, stem: str, missing: Quality | None = None
) -> tuple[Variable, Variable, Variable]:
    """Declare a mass, its precision, and its detection limit, `<name>_dl`."""
    of_limit = f"Detection limit of {name}: 3σ of the latest filter period"
    limit = Variable(
        f"{name}_dl", f"{label} detection limit", MASS, of_limit, f"{stem}_DL_PM1_AMS", missing, role="limit", of=name
    )
    return *with_precision(name, label, MASS, meaning, stem, missing), limit


# fmt: off
POSITION_VARIABLES = (
    Variable("lat", "Latitude", "degrees_north", "Latitude", "Latitude", Absent.POSITION, ambient_only=False),
    Variable("lon", "Longitude", "degrees_east", "Longitude", "Longitude", Absent.POSITION, ambient_only=False),
    Variable("alt", "Altitude", "m", "Altitude above sea level", "Altitude", Absent.ALTITUDE, ambient_only=False),
    Variable("pressure", "Pressure", "hPa", "Static pressure", "Pressure", Absent.AIR_STATE, ambient_only=False),
    Variable("temperature", "Temperature", "K", "Static air temperature", "Temperature", Absent.AIR_STATE,
             ambient_only=False),
)
"""The fields of `Position`, in its order. Every set has them, because frames may bring them."""

SAMPLING_VARIABLES = (
    Variable("state", "State", "", "What was sampled", "State_AMS", kind="integer", codes=RESULT_STATES,
             ambient_only=False),
    Variable("ce", "CE", "", "Collection efficiency", "CE_AMS", Absent.CE, ambient_only=False),
    Variable("airbeam", "Air beam", "Hz", "N2 signal before the air-beam correction", "AirBeam_AMS", Absent.AIRBEAM,
             ambient_only=False),
    Variable("n_frames", "Frames", "", "Number of frames in the value", "NFrames_AMS", kind="integer",
             ambient_only=False),
    Variable("duration", "Duration", "s", "Measuring time of those frames", "Duration_AMS", ambient_only=False),
    Variable("quality", "Quality", "", "Named bits; 0 is clean", "Quality_AMS", kind="integer", ambient_only=False),
    Variable("absent", "Absent", "", "Named bits for optional fields that are missing", "Absent_AMS", kind="integer",
             ambient_only=False),
)
"""What the engine itself says about how each row was measured."""
# fmt: on


class _MissingTable(NamedTuple):
    """What `flag_missing` needs to know of each variable, as arrays."""

    value_columns: NDArray[np.intp]  # where the value of a precision or limit lies; a value is its own
    is_value: NDArray[np.bool_]
    bits: NDArray[np.int64]  # what is set where the variable is missing but need not be
    released_limits: NDArray[np.intp]
    added_integers: NDArray[np.intp]
    unknown_codes: Array  # of those integers, as a column


class VariableSet:
    """The variables of some results: the released ones in their released order, then the added ones as given.

    It is immutable, and equal to any set with the same variables. A ValueError refuses variables that could not be
    stored: a name that is taken or can't be a field, or an added variable that could not say that it is missing.
    """

    def __init__(self, variables: Iterable[Variable]) -> None:
        given = tuple(variables)
        _check_names(given)
        by_name = {variable.name: variable for variable in given}
        self._released = tuple(by_name[name] for name in RELEASED_NAMES if name in by_name)
        self._added = tuple(variable for variable in given if variable.name not in RELEASED_NAMES)
        for variable in self._added:
            _check_added(variable, by_name)
        self._variables = self._released + self._added
        self._names = tuple(variable.name for variable in self._variables)
        self._columns = {name: column for column, name in enumerate(self._names)}
        self._companions = {(variable.of, variable.role): variable for variable in given if variable.of}
        self._hash = hash(self._names)

    def __iter__(self) -> Iterator[Variable]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Variable:
        return self._variables[self._columns[name]]

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, VariableSet) and self._spelled == other._spelled)

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"<VariableSet: {len(self._released)} released, added {[each.name for each in self._added]}>"

    @cached_property
    def _spelled(self) -> str:
        """All that is said of the variables. Caches compare sets for every row, and a text compares at once."""
        return repr(self._variables)

    @property
    def names(self) -> tuple[str, ...]:
        """Every variable's name, in the order of the columns."""
        return self._names

    @property
    def released(self) -> tuple[Variable, ...]:
        """The variables of the first release. Bits of `quality` and `absent` say where they are missing."""
        return self._released

    @property
    def added(self) -> tuple[Variable, ...]:
        """The variables of later products and of streams. They have no bits."""
        return self._added

    def column(self, name: str) -> int:
        """Give the column of `Results.values` that holds a variable."""
        return self._columns[name]

    def columns(self, names: Iterable[str]) -> NDArray[np.intp]:
        """Give the columns of several variables, as an index array."""
        return np.array([self._columns[name] for name in names], np.intp)

    def error_of(self, name: str) -> Variable | None:
        """Give a variable's precision, if it has one."""
        return self._companions.get((name, "error"))

    def limit_of(self, name: str) -> Variable | None:
        """Give a variable's detection limit, if it has one."""
        return self._companions.get((name, "limit"))

    def flag_missing(self, rows: Array) -> None:
        """Make everything that is not finite missing, and set the bits that the guards test, in rows × variables.

        A precision or limit is missing wherever its value is. An added integer that has no value takes its code for
        "unknown". Added variables set no bit.
        """
        value_columns, is_value, bits_if_missing, released_limits, added_integers, unknown_codes = self._missing_table
        values, quality, absent = rows.T, self._columns["quality"], self._columns["absent"]
        flags = values[quality].astype(np.int64)
        missing = ~np.isfinite(values)
        value_missing = missing.take(value_columns, axis=0)
        missing |= value_missing
        np.putmask(values, missing, np.nan)
        bits = flags | np.bitwise_or.reduce((missing & (is_value | ~value_missing)) * bits_if_missing, axis=0)
        no_limits = np.logical_and.reduce(missing.take(released_limits, axis=0), axis=0)
        values[quality] = bits & ((1 << _ABSENT_SHIFT) - 1)
        values[absent] = bits >> _ABSENT_SHIFT | no_limits * int(Absent.DETECTION_LIMITS)
        if len(added_integers):
            values[added_integers] = np.where(missing[added_integers], unknown_codes, values[added_integers])

    @cached_property
    def _missing_table(self) -> _MissingTable:
        added_integers = [variable for variable in self._added if variable.kind == "integer"]
        return _MissingTable(
            self.columns(variable.of or variable.name for variable in self),
            np.array([[variable.role == "value"] for variable in self]),
            np.array([[_bits_if_missing(variable)] for variable in self], np.int64),
            self.columns(variable.name for variable in self._released if variable.role == "limit"),
            self.columns(variable.name for variable in added_integers),
            np.array([[_unknown_code(variable)] for variable in added_integers], np.float64),
        )


def _bits_if_missing(variable: Variable) -> int:
    if variable.missing is None:
        return 0
    bit = {"value": variable.missing, "error": Quality.NO_UNCERTAINTY, "limit": Absent.DETECTION_LIMITS}[variable.role]
    return int(bit) << (_ABSENT_SHIFT if isinstance(bit, Absent) else 0)


def _unknown_code(variable: Variable) -> int | None:
    return next((code for code, word in enumerate(variable.codes) if word in UNKNOWN_CODES), None)


def _check_names(variables: tuple[Variable, ...]) -> None:
    names = [variable.name for variable in variables]
    for spellings in names, [variable.archive_name for variable in variables]:
        if repeated := [name for name, count in Counter(spellings).items() if count > 1]:
            raise ValueError(f"More than one variable is called {', '.join(map(repr, repeated))}.")
    for name in names:
        if not FIELD_NAME.fullmatch(name) or name in RESERVED_NAMES:
            raise ValueError(
                f"{name!r} can't be a variable's name: use letters, digits and '_', starting with a letter, "
                f"and none of {', '.join(RESERVED_NAMES)}."
            )


def _check_added(variable: Variable, by_name: dict[str, Variable]) -> None:
    if variable.missing is not None:
        raise ValueError(f"{variable.name!r} is an added variable, so it can't have a bit of `quality` or `absent`.")
    if variable.role != "value" and variable.of not in by_name:
        raise ValueError(f"{variable.name!r} is a precision or a limit, so its `of` must name a variable.")
    if variable.kind == "integer" and _unknown_code(variable) is None:
        raise ValueError(
            f"{variable.name!r} is an integer, which can't be NaN. Give it a code for a missing value, one of "
            f"{', '.join(UNKNOWN_CODES)}, or make it a float."
        )


def window_name(seconds: int) -> str:
    """Give the name of a rolling window, such as `10s`."""
    return f"{seconds}s"
