"""Checking the user's `[[variables]]`, and the names of the streams' variables, before any result is made with them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

from streamer.engine.products import variable_set
from streamer.engine.products.own_variables import declare_own
from streamer.model.errors import InputError
from streamer.model.settings.own_variables import OwnVariable
from streamer.model.settings.processing import Processing
from streamer.model.settings.results import ResultSettings
from streamer.model.settings.streams import StreamDefinition
from streamer.model.variables import FIELD_NAME, ICARTT_CHARACTERS, RESERVED_NAMES, Variable
from streamer.science.sum_parser import net_weights, parse_sum
from streamer.science.sum_terms import doubt_about

MAX_VARIABLES = 50
MAX_NAME_CHARACTERS = 40

BESIDE_RESULTS = frozenset({
    *RESERVED_NAMES,
    "caution", "volume", "method", "software", "refit", "revision", "revision_comment", "time_igor", "time_spreadsheet",
    "o_to_c_accuracy", "h_to_c_accuracy", "n_to_c_accuracy", "om_to_oc_accuracy",
    "definitions", "time_bounds", "bounds", "calibration_length",
    "ion", "ion_name", "ion_mz", "ion_species", "ion_derived", "ion_mass",
    "time_start", "time_stop", "time_mid",
})  # fmt: skip
"""The names that stand beside results in InfluxDB and the routes' answers, and in CSV, netCDF and ICARTT files."""

_FACTORS_STARTS = ("factor_", "f_unexplained", "reference_")
_COMPANIONS = {"_err": "precisions", "_dl": "detection limits"}
_EVERY_PRODUCT = ResultSettings(processing=Processing(families=True, elements=True))


def definition_faults(own_variables: Sequence[OwnVariable], stream_variables: Sequence[Variable]) -> Iterator[str]:
    """Give a line for each fault, with its key, its cause and a way out."""
    if len(own_variables) > MAX_VARIABLES:
        yield (
            f"'variables': there are {len(own_variables):,}, and at most {MAX_VARIABLES} are allowed. The archives "
            "can hold every ion, and 'processing.families' gives the families."
        )
        return
    # Names of what is switched off are taken too: switching it on must not clash with a past flight's variable.
    names = _Names(variable_set(_EVERY_PRODUCT, stream_variables))
    names.take((each for each in stream_variables if each.missing is None), "by a stream")
    for index, own in enumerate(own_variables):
        key = f"variables.{index}"
        if fault := names.fault(own.name):
            yield f"'{key}.name': {own.name[:60]!r} {fault}. Try '{names.free_like(own.name)}'."
        else:
            names.take(_declared(own.name), f"by '{key}'")
        for part, text in ("sum", own.sum), ("over", own.over):
            if text is not None:
                yield from (f"'{key}.{part}': {cause}" for cause in _sum_faults(text, is_denominator=part == "over"))


def stream_name_faults(streams: Sequence[StreamDefinition], built_in: Sequence[Variable]) -> Iterator[str]:
    """Give a line for each variable of the user's streams that can't have its name, beside the built-in streams'."""
    names = _Names(variable_set(_EVERY_PRODUCT, built_in))
    for index, stream in enumerate(streams):
        for field, variable in zip(stream.units, stream.variables, strict=True):
            key = f"streams.{index}.fields.{field[:60]}"
            if not (fault := names.stream_fault(variable.name)):
                names.take([variable], f"by '{key}'")
                continue
            short, part = stream.name[:10], field[:12]
            choices = (stream.name, f"{part}_value"), (short, field), (f"aux_{short}", part), (f"aux{index}", "value")
            name, other = next((each for each in choices if not names.stream_fault("_".join(each))), choices[-1])
            yield (
                f"'{key}': its variable {variable.name[:60]!r} {fault}. Try the name '{name}' with the field '{other}'."
            )


def _sum_faults(text: str, *, is_denominator: bool) -> list[str]:
    try:
        terms = parse_sum(text)
    except InputError as error:
        return [str(error)]
    if doubts := [doubt for term in terms if (doubt := doubt_about(term.name, term.summand))]:
        return doubts[:1]
    if not (weights := net_weights(terms)):
        return ["its terms cancel, so it is always 0. Check their signs."]
    if is_denominator and max(weights.values()) < 0:
        return ["a ratio is given only where its denominator is above 0. Put the minus sign in 'sum' instead."]
    return []


def _declared(name: str) -> tuple[Variable, ...]:
    return declare_own(name, "", is_ratio=False)


class _Names:
    """The names that are taken, as results and in ICARTT. Case doesn't tell names apart, as it doesn't in Igor."""

    def __init__(self, built_in: Iterable[Variable]) -> None:
        self._results = dict.fromkeys(BESIDE_RESULTS, "by a column that stands beside the results")
        self._in_icartt: dict[str, str] = {}
        self.take(built_in, "by a built-in result")

    def take(self, variables: Iterable[Variable], owner: str) -> None:
        for variable in variables:
            self._results[variable.name.lower()] = f"{owner}, '{variable.name}'"
            self._in_icartt[variable.archive_name.lower()] = variable.name

    def stream_fault(self, name: str) -> str | None:
        """Say why a stream's variable can't have a name, which it has in ICARTT too."""
        if len(name) > ICARTT_CHARACTERS:
            return f"is longer than the {ICARTT_CHARACTERS} characters that ICARTT allows"
        if other := self._in_icartt.get(name.lower()):
            return self._name_fault(name) or f"is the name of '{other}' in ICARTT files"
        return self._name_fault(name)

    def _name_fault(self, name: str) -> str | None:
        lower = name.lower()
        if not FIELD_NAME.fullmatch(name):
            return "can't be a field's name, which has only A to Z, a to z, digits and '_', and starts with a letter"
        if len(name) > MAX_NAME_CHARACTERS:
            return f"is longer than {MAX_NAME_CHARACTERS} characters"
        if owner := self._results.get(lower):
            return f"is taken {owner}"
        for ending, use in _COMPANIONS.items():
            if lower.endswith(ending):
                return f"ends in '{ending}', which is kept for {use}"
        for start in _FACTORS_STARTS:
            if lower.startswith(start):
                return f"starts with '{start}', which is kept for [factors]"
        return None

    def fault(self, name: str) -> str | None:
        """Say why an own variable can't have a name, as the end of a sentence."""
        if fault := self._name_fault(name):
            return fault
        for variable in _declared(name):
            if owner := self._results.get(variable.name.lower()):
                return f"would give '{variable.name}' too, which is taken {owner}"
            if other := self._in_icartt.get(variable.archive_name.lower()):
                return f"would give {variable.archive_name} in ICARTT files, as '{other}' does"
        return None

    def free_like(self, name: str) -> str:
        """Give a name that can be used, and is as like another as can be."""
        plain = unicodedata.normalize("NFKD", name[:200]).encode("ascii", "ignore").decode()
        stem = "_".join(re.findall("[A-Za-z0-9]+", plain))[:20] or "variable"
        choices = (stem, f"my_{stem}", f"{stem}_sum"), (f"my{number}_{stem}_sum" for number in count(2))
        return next(choice for each in choices for choice in each if not self.fault(choice))
