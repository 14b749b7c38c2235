"""An ion list and a calibration, compiled to the matrix that turns signals into the products' sums."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from streamer.engine.compact_matrix import CompactMatrix
from streamer.engine.entries import PlacedEntries, place_entries
from streamer.engine.failed_fits import PlacedMixture
from streamer.engine.fragmentation import CountedIon, count_ion
from streamer.engine.layout import PlacedGroup, SumLayout
from streamer.engine.product import ListFindings, ListNotice, Product, ProductSet
from streamer.model.calibration import Calibration
from streamer.model.frame import Array
from streamer.model.quality import Quality
from streamer.model.variables import SPECIES
from streamer.science.fragments import CO2_ISOTOPOLOGUES, CO2_MZ
from streamer.science.ions import Ion, ion, read_ion_list

_CACHE_BYTES = 40_000_000


@dataclass(frozen=True, eq=False)
class IonMatrix:
    """What each ion of a list counts in."""

    sums: CompactMatrix  # ions × sums
    pairs: CompactMatrix  # ions × pairs: turns the ions' variances into the sums' covariances
    members: Array  # ions × groups: 1 where an ion counts in a group
    keys: Array  # ions × groups: a group is missing where those of the failed fits add up to 1, as a key ion's does
    error_keys: Array  # the same, for ions without errors, which leave a group without any
    sizes: Array  # by group: how many ions count in it
    measured: NDArray[np.bool_]  # by group: whether the list can give it
    sums_per_gas_co2: Array  # by sum: what a unit of gas-phase CO2+ adds
    species: tuple[str | None, ...]  # by ion
    rie: Array  # by ion: that of its species; 1 if it has none
    undo_rie: Array  # by ion: the RIE that signals in µg/m³ were divided by; else 1
    co2_made: Array  # by ion: see CountedIon
    n2: int | None  # the places of these two ions
    co2: int | None
    unit_masses: tuple[int | None, ...]
    flags: int  # bits of Quality that every frame with this list has
    entries: PlacedEntries  # `pairs` allows for them; `sums` takes signals that have had them applied
    variance_parts: Array  # species × sums: about how much of a species' variance each sum has
    notices: tuple[ListNotice, ...]
    mixtures: tuple[PlacedMixture, ...]


class _IonResponse(NamedTuple):
    """What one ion adds to every sum, and what the fragmentation table says of it."""

    sums: Array
    species: str | None = None
    rie: float = 1.0
    co2_made: float = 0.0
    counted: CountedIon | None = None


@lru_cache(maxsize=4)
def _responses(
    calibration: Calibration, products: ProductSet, sulfur_fitted: bool
) -> Callable[[Ion | int | None], _IonResponse]:
    """Make the function that gives an ion's response. It remembers them: a new ion list is mostly an old one."""

    @lru_cache(maxsize=8192)
    def response(fitted: Ion | int | None) -> _IonResponse:
        if fitted is None:
            return _IonResponse(np.zeros(products.layout.n_sums))
        counted = count_ion(fitted, calibration, products.settings.processing.method, sulfur_fitted)
        sums = products.weights(counted, calibration)
        if counted.co2_made:
            sums -= counted.co2_made * response(ion("CO2")).sums
        return _IonResponse(sums, counted.species, counted.rie, counted.co2_made, counted)

    return response


@cached(
    LRUCache(_CACHE_BYTES, getsizeof=lambda matrix: 2 * (matrix.pairs.nbytes + matrix.members.nbytes) + 2000),
    lock=threading.Lock(),
)
def compile_matrix(names: tuple[str, ...], calibration: Calibration, products: ProductSet, has_rie: bool) -> IonMatrix:
    """Work out what each ion counts in. `has_rie` says that the signals were divided by their species' RIE already."""
    layout, listed = products.layout, read_ion_list(names)
    places = {found: index for index, found in enumerate(listed.ions) if found}
    response = _responses(calibration, products, sulfur_fitted=ion("S") in places)
    responses = [response(fitted) for fitted in listed.unit_masses or listed.ions]
    sums = np.array([each.sums for each in responses]).reshape(len(names), layout.n_sums)
    co2_made = np.array([each.co2_made for each in responses])
    counted = [each.counted for each in responses]
    findings = {product: product.examine(counted, calibration) for product in products.products}
    _add_list_weights(sums, findings, layout, co2_made, places.get(ion("CO2")))
    decided = {name: can for found in findings.values() for name, can in found.measured.items()}

    members, keys = np.zeros((2, len(names), layout.n_groups))
    measured = np.zeros(layout.n_groups, bool)
    flags = Quality.UNIT_MASS if listed.unit_masses else Quality(0)
    for group in layout.groups.values():
        members[:, group.index] = sums[:, group.sums].any(axis=1)
        keys[_places_of(group.declared.key_ions, places), group.index] = 1
        measured[group.index] = decided.get(group.declared.name, _can_measure(group, sums, places))
        if measured[group.index] and _is_biased(group, places):
            if layout.sets_flags[group.index]:
                flags |= Quality.KEY_ION_ABSENT
            else:
                measured[group.index] = False
    for found in findings.values():
        for name, importance in found.importance.items():
            keys[:, layout.groups[name].index] += importance
    _add_implied_keys(keys, members, layout, listed.unit_masses)

    sums_per_gas_co2 = np.zeros(layout.n_sums)
    for name, abundance in CO2_ISOTOPOLOGUES.items():
        sums_per_gas_co2 += abundance * sums[_places_of([name], places)].sum(axis=0)
    rie = np.array([each.rie for each in responses])
    undo_rie = rie if has_rie else np.ones(len(names))
    species = tuple(each.species for each in responses)
    variance_parts = _variance_parts(sums, species, layout)
    sums *= undo_rie[:, None]
    entries = place_entries(calibration, places, species, undo_rie)
    of_fits = entries.weights_of_fits(sums)
    fitted = [found.mixture for found in findings.values() if found.mixture]
    mixtures = tuple(PlacedMixture(mixture, layout, sums, of_fits, undo_rie) for mixture in fitted)
    error_keys = keys
    for mixture in mixtures:
        keys = mixture.keys_by_lost_coverage(keys)
    return IonMatrix(
        sums=CompactMatrix(sums),
        pairs=CompactMatrix(of_fits[:, layout.pair_left] * of_fits[:, layout.pair_right]),
        members=members,
        keys=keys,
        error_keys=error_keys,
        sizes=members.sum(axis=0),
        measured=measured,
        sums_per_gas_co2=sums_per_gas_co2,
        species=species,
        rie=rie,
        undo_rie=undo_rie,
        co2_made=co2_made,
        n2=places.get(ion("N2")),
        co2=places.get(ion("CO2")),
        unit_masses=listed.unit_masses,
        flags=int(flags),
        entries=entries,
        variance_parts=variance_parts,
        notices=tuple(notice for found in findings.values() for notice in found.notices),
        mixtures=mixtures,
    )


def _add_list_weights(
    sums: Array, findings: dict[Product, ListFindings], layout: SumLayout, co2_made: Array, co2: int | None
) -> None:
    """Add the weights that depend on the list. Like all others, they leave out the CO2+ that nitrate makes."""
    for product, found in findings.items():
        for name, weights in found.weights.items():
            groups = [layout.groups[group.name] for group in product.groups if name in group.sums]
            if not groups:
                raise ValueError(f"{type(product).__name__} weighs a sum that it doesn't declare: {name!r}.")
            for group in groups:
                sums[:, group.sum(name)] += weights if co2 is None else weights - co2_made * weights[co2]


def _variance_parts(sums: Array, species: tuple[str | None, ...], layout: SumLayout) -> Array:
    """It is exact for a sum that takes the same multiple of every ion's mass in a species, as predicted NH4 does."""
    of_ions = np.array(species, object)
    squares = np.array([of_ions == name for name in SPECIES]) @ sums**2
    own = squares[range(len(SPECIES)), [layout.groups[name].sum(name) for name in SPECIES], None]
    parts: Array = squares / np.where(own > 0, own, np.inf)
    return parts


def _places_of(names: Iterable[str], places: dict[Ion, int]) -> list[int]:
    return [places[ion(name)] for name in names if ion(name) in places]


def _has_all(names: Iterable[str], places: dict[Ion, int]) -> bool:
    return all(ion(name) in places for name in names)


def _can_measure(group: PlacedGroup, sums: Array, places: dict[Ion, int]) -> bool:
    def has_ions_of(name: str) -> bool:
        return bool((sums[:, group.sum(name)] > 0).any())

    declared = group.declared
    return (
        has_ions_of(declared.defining_sum or declared.sums[0])
        and _has_all(declared.required_ions, places)
        and all(_has_all(ions, places) for name, ions in declared.required_for_sum.items() if has_ions_of(name))
    )


def _is_biased(group: PlacedGroup, places: dict[Ion, int]) -> bool:
    return group.declared.biased_without_key_ions and not _has_all(group.declared.key_ions, places)


def _add_implied_keys(keys: Array, members: Array, layout: SumLayout, unit_masses: tuple[int | None, ...]) -> None:
    """Make two more sorts of ion key ions of every group that they count in."""
    if CO2_MZ in unit_masses:  # it stands for CO2+
        keys[unit_masses.index(CO2_MZ)] = members[unit_masses.index(CO2_MZ)]
    # An ion that only added products use sets no `failed_fit`, so its failure must not pass as a signal of 0.
    unflagged = ~members[:, layout.sets_flags].any(axis=1)
    keys[unflagged] = np.maximum(keys[unflagged], members[unflagged])
