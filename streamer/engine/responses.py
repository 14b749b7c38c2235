"""The fragmentation rules, as what one ion adds to each sum."""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamer.engine.layout import N_SUMS, SUM_NAMES
from streamer.model.calibration import Calibration
from streamer.model.choices import Method
from streamer.model.frame import Array
from streamer.science.acid import AMMONIUM_TO_NEUTRALISE
from streamer.science.elemental import derives_fragments
from streamer.science.fragments import WATER_PATTERN
from streamer.science.ions import Ion, ion
from streamer.science.sulfate import HSO_IONS

_NAMES = {ion(name): name for name in ("CO2", "CHO", "CH3SO2", "NO", "NO2", *HSO_IONS)}

Weights = dict[str, float]


class Response(NamedTuple):
    sums: Array
    rie: float  # of the ion's species; 1 if it has none


class IonRules:
    """What a nitrate-equivalent unit of each ion adds to each sum, with the ions derived from it."""

    def __init__(self, calibration: Calibration, method: Method, sulfur_fitted: bool) -> None:
        self.calibration, self.derives, self.sulfur_fitted = calibration, derives_fragments(method), sulfur_fitted
        self.response = lru_cache(maxsize=8192)(self._response)
        """Remembered, because a new ion list is mostly an old one."""

    def _response(self, found: Ion | int | None) -> Response:
        """`found` is an ion, a unit mass, or None for a name that joins no sum."""
        if isinstance(found, int):
            species, weights = "org", dict.fromkeys(("org", f"m{found}"), 1 / self.calibration.rie.org)
        elif found and (species := self._species(found) or ""):
            weights = self._weights(found, species)
        else:
            return Response(np.zeros(N_SUMS), 1.0)
        return Response(
            np.array([weights.get(name, 0.0) for name in SUM_NAMES]), getattr(self.calibration.rie, species)
        )

    def _species(self, found: Ion) -> str | None:
        if found.artefact or not (found.parent in WATER_PATTERN or (found.parent == "CO" and found.charge == 1)):
            return found.species
        return None if self.derives else "org"

    def _weights(self, found: Ion, species: str) -> Weights:
        name = _NAMES.get(found, "")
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
        return rules.nitrate_n if name in ("NO", "NO2") else 0.0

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


ion_rules = lru_cache(maxsize=4)(IonRules)
