"""An ion list and a calibration, compiled to the matrix that turns signals into sums."""

import threading
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from streamer.engine.layout import GROUPS, N_GROUPS, N_SUMS, PAIR_LEFT, PAIR_RIGHT, SUM_NAMES, TRACERS
from streamer.engine.product import Product
from streamer.model.calibration import Calibration
from streamer.model.choices import Method
from streamer.model.frame import Array
from streamer.model.quality import Quality
from streamer.science.acid import AMMONIUM_TO_NEUTRALISE
from streamer.science.elemental import derives_fragments
from streamer.science.fragments import CO2_ISOTOPOLOGUES, WATER_PATTERN
from streamer.science.ions import Ion, ion, read_ion_list
from streamer.science.sulfate import HSO_IONS

_CACHE_BYTES = 100_000_000

_NAMES = {ion(name): name for name in ("CO2", "CHO", "CH3SO2", "NO", "NO2", *HSO_IONS)}
_AMMONIUM, _NITRATE = ("NH2", "NH3"), ("NO", "NO2")

# A failed fit of one of these makes the group missing in that frame.
_KEY_IONS = {
    "elements": ("CO2", "CHO"),
    "org": ("CO2",),
    "so4": HSO_IONS,
    "no3": _NITRATE,
    "nh4": _AMMONIUM,
    "f43": ("CO2", "C2H3O", "C3H7"),
    "f44": ("CO2",),
    "f60": ("CO2", "C2H4O2"),
    "f82": ("CO2", "C5H6O"),
    "triangle": HSO_IONS,
    "acidity": (*HSO_IONS, *_AMMONIUM, *_NITRATE),
}
# A list without all of these can't give the group at all.
_REQUIRED_IONS = {"triangle": HSO_IONS, "acidity": _AMMONIUM}
# A list that has none of the ions behind this sum does not measure the group.
_DEFINING_SUM = {"elements": "C", **{f"f{mz}": f"m{mz}" for mz in TRACERS}}

Weights = dict[str, float]


@dataclass(frozen=True, eq=False)
class IonMatrix:
    sums: Product  # ions × sums
    pairs: Product  # ions × pairs: turns the ions' variances into the sums' covariances
    members: Array  # ions × groups: 1 where an ion counts in a group
    keys: Array  # ions × groups: 1 where a group hangs on an ion
    sizes: Array  # groups: how many ions count in each
    measured: NDArray[np.bool_]  # groups: whether the list can give each
    gas: Array  # sums: what a unit of gas-phase CO2+ adds
    undo_rie: Array  # ions: the RIE that signals in µg/m³ were divided by; else 1
    n2: int | None
    co2: int | None
    unit_masses: tuple[int | None, ...]
    flags: int


class _Rules:
    """What a nitrate-equivalent unit of each ion adds to each sum, with the ions derived from it."""

    def __init__(self, calibration: Calibration, method: Method, sulfur_fitted: bool) -> None:
        self.calibration, self.derives, self.sulfur_fitted = calibration, derives_fragments(method), sulfur_fitted

    def species(self, found: Ion) -> str | None:
        if found.artefact or not (found.parent in WATER_PATTERN or (found.parent == "CO" and found.charge == 1)):
            return found.species
        return None if self.derives else "org"

    def weights(self, found: Ion) -> Weights:
        species, name = self.species(found), _NAMES.get(found, "")
        if species is None:
            return {}
        if species == "org":
            return self._organic(found)
        mass = (1 + self._derived_share(name)) / getattr(self.calibration.rie, species)
        weights = {species: mass, "predicted": mass * AMMONIUM_TO_NEUTRALISE.get(species, 0.0)}
        if name in HSO_IONS:
            weights |= {"hso": 1.0, name: 1.0}
        if species == "no3" and (made := self.calibration.fragmentation.nitrate_co2):
            share = made * (1 + self._derived_share(name))
            weights |= {key: -share * value for key, value in self._organic(ion("CO2")).items()}
        return weights

    def _derived_share(self, name: str) -> float:
        rules = self.calibration.fragmentation
        if name in ("SO", "SO2"):
            water = rules.sulfate_water * sum(WATER_PATTERN.values())
            return water + (0.0 if self.sulfur_fitted else rules.sulfur_from_so)
        if name in ("HSO3", "H2SO4"):
            return 0.0 if self.sulfur_fitted else rules.sulfur_from_hso
        return rules.nitrate_n if name in _NITRATE else 0.0

    def _organic(self, found: Ion) -> Weights:
        name, rules = _NAMES.get(found, ""), self.calibration.fragmentation
        fragments = {found: 1.0}
        if name == "CO2" and self.derives:
            fragments[ion("CO")] = rules.organic_co
            fragments |= {ion(water): rules.organic_water * share for water, share in WATER_PATTERN.items()}
        signal = defaultdict(float, {name: 1.0, f"m{found.nominal_mz:g}": 1.0})
        for fragment, amount in fragments.items():
            signal["org"] += amount
            ions = amount / fragment.mass
            for element, _, count in fragment.atoms:
                signal[element] += ions * count
        weights = {key: value / self.calibration.rie.org for key, value in signal.items()}
        if name == "CH3SO2" and (signature := self.calibration.msa_signature):
            weights["msa_signature"] = 1 / (signature.share * signature.rie)
        return weights


def _unit_mass_weights(mz: int | None, calibration: Calibration) -> Weights:
    return {} if mz is None else dict.fromkeys(("org", f"m{mz}"), 1 / calibration.rie.org)


@cached(
    LRUCache(_CACHE_BYTES, getsizeof=lambda matrix: 2 * (matrix.pairs.nbytes + matrix.members.nbytes) + 2000),
    lock=threading.Lock(),
)
def compile_matrix(names: tuple[str, ...], calibration: Calibration, method: Method, has_rie: bool) -> IonMatrix:
    """`has_rie` says that the signals were divided by their species' RIE already."""
    listed = read_ion_list(names)
    place = {found: index for index, found in enumerate(listed.ions) if found}
    rules = _Rules(calibration, method, sulfur_fitted=ion("S") in place)
    if listed.unit_masses:
        weights = [_unit_mass_weights(mz, calibration) for mz in listed.unit_masses]
        species: list[str | None] = ["org"] * len(names)
    else:
        weights = [rules.weights(found) if found else {} for found in listed.ions]
        species = [rules.species(found) if found else None for found in listed.ions]
    by_name = {name: np.zeros(len(names)) for name in SUM_NAMES}
    for index, row in enumerate(weights):
        for name in row.keys() & by_name.keys():
            by_name[name][index] = row[name]
    sums = np.column_stack([by_name[name] for name in SUM_NAMES])

    def indexes(wanted: tuple[str, ...]) -> list[int]:
        return [place[ion(name)] for name in wanted if ion(name) in place]

    members, keys = np.zeros((2, len(names), N_GROUPS))
    measured = np.zeros(N_GROUPS, bool)
    flags = Quality.UNIT_MASS if listed.unit_masses else Quality(0)
    for name, group in GROUPS.items():
        key_ions, required = _KEY_IONS.get(name, ()), _REQUIRED_IONS.get(name, ())
        members[:, group.index] = sums[:, group.sums].any(axis=1)
        keys[indexes(key_ions), group.index] = 1
        defined = (sums[:, group.sum(_DEFINING_SUM.get(name, group.names[0]))] > 0).any()
        measured[group.index] = defined and len(indexes(required)) == len(required)
        if defined and name in ("elements", "so4", "no3", "nh4") and len(indexes(key_ions)) < len(key_ions):
            flags |= Quality.KEY_ION_ABSENT
    if measured[GROUPS["so4"].index] and len(indexes(("SO", "SO2"))) < 2:
        measured[GROUPS["acidity"].index] = False  # most of the sulfate would be missing from the balance
    if 44 in listed.unit_masses:
        keys[listed.unit_masses.index(44)] = members[listed.unit_masses.index(44)]

    gas = np.zeros(N_SUMS)
    for name, abundance in CO2_ISOTOPOLOGUES.items():
        gas += abundance * sums[indexes((name,))].sum(axis=0)
    undo = np.array([getattr(calibration.rie, name) if has_rie and name else 1.0 for name in species])
    sums *= undo[:, None]
    return IonMatrix(
        sums=Product(sums),
        pairs=Product(sums[:, PAIR_LEFT] * sums[:, PAIR_RIGHT]),
        members=members,
        keys=keys,
        sizes=members.sum(axis=0),
        measured=measured,
        gas=gas,
        undo_rie=undo,
        n2=place.get(ion("N2")),
        co2=place.get(ion("CO2")),
        unit_masses=listed.unit_masses,
        flags=int(flags),
    )
