"""An ion list and a calibration, compiled to the matrix that turns signals into sums."""

import threading
from dataclasses import dataclass

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from streamer.engine.layout import GROUPS, N_GROUPS, N_SUMS, PAIR_LEFT, PAIR_RIGHT, TRACERS
from streamer.engine.product import Product
from streamer.engine.responses import ion_rules
from streamer.model.calibration import Calibration
from streamer.model.choices import Method
from streamer.model.frame import Array
from streamer.model.quality import Quality
from streamer.science.fragments import CO2_ISOTOPOLOGUES
from streamer.science.ions import ion, read_ion_list
from streamer.science.sulfate import HSO_IONS

_CACHE_BYTES = 40_000_000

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


@cached(
    LRUCache(_CACHE_BYTES, getsizeof=lambda matrix: 2 * (matrix.pairs.nbytes + matrix.members.nbytes) + 2000),
    lock=threading.Lock(),
)
def compile_matrix(names: tuple[str, ...], calibration: Calibration, method: Method, has_rie: bool) -> IonMatrix:
    """`has_rie` says that the signals were divided by their species' RIE already."""
    listed = read_ion_list(names)
    place = {found: index for index, found in enumerate(listed.ions) if found}
    rules = ion_rules(calibration, method, sulfur_fitted=ion("S") in place)
    responses = [rules.response(found) for found in listed.unit_masses or listed.ions]
    sums = np.array([response.sums for response in responses]).reshape(len(names), N_SUMS)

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
    undo = np.array([response.rie if has_rie else 1.0 for response in responses])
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
