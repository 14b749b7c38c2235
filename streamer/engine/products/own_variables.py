"""The user's own `[[variables]]`: weighted sums of ions, families and species, and ratios of two."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamer.engine.fragmentation import CountedIon, derived_from_co2
from streamer.engine.layout import SumGroup, SumRatio
from streamer.engine.means import Means
from streamer.engine.product import ListFindings, ListNotice, Product
from streamer.engine.products.species import SpeciesProduct
from streamer.model.calibration import Calibration
from streamer.model.frame import Array
from streamer.model.settings.own_variables import OwnVariable
from streamer.model.settings.results import ResultSettings
from streamer.model.variables import ICARTT_CHARACTERS, Variable, with_limit, with_precision
from streamer.science.elemental import derives_fragments
from streamer.science.families import ion_family
from streamer.science.ions import Ion, ion
from streamer.science.sum_parser import CANCELLED, Term, net_weights, parse_sum, spell_sum
from streamer.science.sum_terms import PIKA_FAMILIES, Summand
from streamer.science.uncertainty import Numbers

_ICARTT_ENDING = "_PM1_AMS"
_KEY_IONS = {group.name: frozenset(map(ion, group.key_ions)) for group in SpeciesProduct.groups}
_ALL = 1 + 1e-9  # so that n shares of it are no less than 1 after rounding


class _Definition(NamedTuple):
    """One variable, parsed."""

    name: str
    group: str
    sums: dict[str, tuple[Term, ...]]  # by their names in the layout: the sum, and the denominator if there is one

    @classmethod
    def of(cls, own: OwnVariable) -> "_Definition":
        texts = {"sum": own.sum} if own.over is None else {"sum": own.sum, "over": own.over}
        return cls(own.name, f"own {own.name}", {f"{own.name} {key}": parse_sum(text) for key, text in texts.items()})

    @property
    def is_ratio(self) -> bool:
        return len(self.sums) > 1

    @property
    def terms(self) -> list[Term]:
        return [term for terms in self.sums.values() for term in terms]


def declare_own(name: str, meaning: str, *, is_ratio: bool) -> tuple[Variable, ...]:
    """Declare a ratio with its precision, or a mass with its detection limit too. Their ICARTT names always fit."""
    stem = name[: ICARTT_CHARACTERS - len("_prec")]
    declared = with_precision(name, name, "", meaning, stem) if is_ratio else with_limit(name, name, meaning, stem)
    if len(f"{stem}_prec{_ICARTT_ENDING}") <= ICARTT_CHARACTERS:
        return declared
    return tuple(replace(each, archive_name=each.archive_name.removesuffix(_ICARTT_ENDING)) for each in declared)


class OwnVariablesProduct(Product):
    """Each variable is a group of its own, so that an ion which one of them lacks costs no other."""

    def __init__(self, settings: ResultSettings) -> None:
        super().__init__(settings)
        self._definitions = [_Definition.of(own) for own in settings.variables]
        self.groups = [
            SumGroup(each.group, tuple(each.sums), {each.group: SumRatio(*each.sums)} if each.is_ratio else {})
            for each in self._definitions
        ]
        self.variables = [
            variable
            for each in self._definitions
            for variable in declare_own(each.name, _meaning(each), is_ratio=each.is_ratio)
        ]
        self._ratios = [(each.group, each.name, f"{each.name}_err") for each in self._definitions if each.is_ratio]
        self._masses = [
            (each.group, each.name, f"{each.name}_err", f"{each.name}_dl")
            for each in self._definitions
            if not each.is_ratio
        ]

    def weights(self, ion: CountedIon, calibration: Calibration) -> dict[str, float]:
        """Give none: `examine` weighs the whole list, since it must know which terms that lacks."""
        return {}

    def examine(self, ions: Sequence[CountedIon | None], calibration: Calibration) -> ListFindings:
        """Weigh a list's ions, and say which variables it can't give, and which fits each can't do without."""
        if not self._definitions:
            return ListFindings()
        derives = derives_fragments(self.settings.processing.method)
        derived = frozenset(map(ion, derived_from_co2(calibration.fragmentation) if derives else ()))
        parts = _parts({term.summand for each in self._definitions for term in each.terms}, ions, derived)
        needs = {summand: _importance(summand, part, ions) for summand, part in parts.items()}
        weights: dict[str, Array] = {}
        importance, cancelled = {}, []
        lacking: defaultdict[Summand, list[tuple[str, str]]] = defaultdict(list)
        for each in self._definitions:
            if absent := {term.summand: term.name for term in each.terms if term.summand not in parts}:
                for summand, spelled in absent.items():
                    lacking[summand].append((spelled, each.name))
                continue
            sums = {name: _weigh(terms, parts, len(ions)) for name, terms in each.sums.items()}
            if all(found.any() for found in sums.values()):
                weights |= sums
                importance[each.group] = np.max([needs[term.summand] for term in each.terms], axis=0)
            else:
                cancelled.append(each.name)
        measured = {each.group: each.group in importance for each in self._definitions}
        is_unit_mass = any(each and each.ion is None for each in ions)
        notices = [*_lacking_notice(lacking, derived, is_unit_mass), *_cancelled_notice(cancelled)]
        return ListFindings(weights, measured, importance, notices + list(_spelling_notices(self._definitions)))

    def compute(self, means: Means, calibration: Calibration) -> dict[str, Numbers]:
        """Give each variable's mean and precision, and the detection limit of each mass."""
        values = {}
        for group, name, error in self._ratios:
            values[name], values[error] = means.ratio(group)
        for group, name, error, limit in self._masses:
            values[name], values[error] = means.amount(group)
            values[limit] = means.detection_limit(group)
        return values


def _meaning(definition: _Definition) -> str:
    if not definition.is_ratio:
        return f"Own variable {definition.name} = {spell_sum(definition.terms)}"
    top, bottom = (
        spell_sum(terms) if [term.weight for term in terms] == [1] else f"({spell_sum(terms)})"
        for terms in definition.sums.values()
    )
    return f"Own variable {definition.name} = {top} / {bottom}"


def _stands_for(counted: CountedIon, derived: frozenset[Ion]) -> Iterator[tuple[Summand, float]]:
    """Give the µg/m³ that a nitrate-equivalent µg/m³ of a fitted ion adds to each summand."""
    if counted.species:
        yield counted.species, counted.mass
    if counted.ion is None:
        yield int(counted.nominal_mz), counted.mass
    elif counted.species == "org":
        for fragment, signal in counted.organic_fragments.items():
            yield fragment, signal / counted.rie
            yield ion_family(fragment, "org"), signal / counted.rie
            if fragment.nominal_mz.is_integer():
                yield int(fragment.nominal_mz), signal / counted.rie
    elif counted.ion not in derived:
        yield counted.ion, 1 / counted.rie


def _parts(
    wanted: set[Summand], ions: Sequence[CountedIon | None], derived: frozenset[Ion]
) -> dict[Summand, dict[int, float]]:
    """Give each wanted summand that a list has, as the weights of its fitted ions by their places."""
    parts: dict[Summand, dict[int, float]] = {}
    for place, counted in enumerate(ions):
        for summand, mass in _stands_for(counted, derived) if counted else ():
            if summand in wanted:
                part = parts.setdefault(summand, {})
                part[place] = part.get(place, 0.0) + mass
    return parts


def _weigh(terms: Sequence[Term], parts: Mapping[Summand, dict[int, float]], n_ions: int) -> Array:
    """Give each ion's weight in a sum. Where terms cancel, as CxHy's ions do in `org - CxHy`, it is exactly 0."""
    weights, sizes = np.zeros((2, n_ions))
    for summand, weight in net_weights(terms).items():
        places, added = list(parts[summand]), weight * np.array(list(parts[summand].values()))
        weights[places] += added
        sizes[places] += np.abs(added)
    return np.where(np.abs(weights) > CANCELLED * sizes, weights, 0.0)


def _importance(summand: Summand, part: dict[int, float], ions: Sequence[CountedIon | None]) -> Array:
    """An ion or a unit mass needs each of its fits. A family or species needs the species' key ions, and any fit."""
    importance = np.zeros(len(ions))
    if isinstance(summand, str):
        keys = _KEY_IONS.get(summand, _KEY_IONS["org"])
        importance[list(part)] = _ALL / len(part)
        importance[[place for place, each in enumerate(ions) if each and each.ion in keys]] = 1
    else:
        importance[list(part)] = 1
    return importance


def _lacking_notice(
    lacking: Mapping[Summand, list[tuple[str, str]]], derived: frozenset[Ion], is_unit_mass: bool
) -> Iterator[ListNotice]:
    """Name what the list lacks in one warning. `lacking` has each use of a summand: its spelling and the variable."""
    causes = []
    for summand, uses in lacking.items():
        (spelled, _), names = uses[0], [name for _, name in uses]
        if not isinstance(summand, Ion):
            spelled = f"ion of {spelled}"
        elif summand in derived:
            spelled = f"CO2 to derive {spelled} from"
        causes.append(f"no {spelled}, so {' and '.join(names)} {'is' if len(names) == 1 else 'are'} missing")
    if causes:
        advice = "Unit-mass spectra have only org, and terms such as mz60." if is_unit_mass else ""
        text = f"The frames have {'; '.join(causes)}. {advice or 'Add it to the fit, or change [[variables]].'}"
        yield ListNotice("own_variables", text)


def _cancelled_notice(names: Sequence[str]) -> Iterator[ListNotice]:
    if names:
        text = f"With these ions and this calibration a sum is always 0, so {' and '.join(names)} can't be given."
        yield ListNotice("own_variables_cancel", text)


def _spelling_notices(definitions: Sequence[_Definition]) -> Iterator[ListNotice]:
    """Warn of the ions that are spelled as PIKA spells a family."""
    for each in definitions:
        for name in dict.fromkeys(term.name for term in each.terms if term.name in PIKA_FAMILIES):
            text = (
                f"In {each.name}, {name} is the one ion at m/z {ion(name).nominal_mz:g}. For PIKA's family write "
                f"{PIKA_FAMILIES[name]}. If you mean the ion, write {name}+, which ends this warning."
            )
            yield ListNotice("own_variables_spelling", text)
