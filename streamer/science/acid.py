"""The ammonium balance, and what tells sulfuric acid from other salts that have no ammonium.

The tests are this project's own: see docs/methods.md, "Acid". Masses are in µg/m³.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.model.frame import Array

ACID_BALANCE = 0.65
"""Below this balance the sulfate apportionment is doubtful (Schueneman 2021, second-hand)."""

AMMONIUM_TO_NEUTRALISE = {"so4": 18 * 2 / 96, "no3": 18 / 62, "chl": 18 / 35.45}
"""Predicted ammonium is the sum of each anion's mass times this. The balance is measured over predicted:
1 for ammonium sulfate, 0.5 for bisulfate, 0 for sulfuric acid."""

PER_SULFATE, PER_NITRATE, PER_CHLORIDE = (AMMONIUM_TO_NEUTRALISE[name] for name in ("so4", "no3", "chl"))

USUAL_NITRATE_RATIOS = (0.6, 0.6 / 2.75)
"""NO2+/NO+ of ammonium nitrate and of organic nitrates, where they are not calibrated. They can only veto a plume."""

_RIE_ALLOWANCE = 0.2  # the ammonium that a change of nitrate brings may be off by this share
_PARTING_SIGMAS = 2.0
_PARTING_ALLOWANCE = 0.15  # the organic nitrates' ratio of ratios is 2.75 ± 0.41 (Day 2022, second-hand)


class Composition(NamedTuple):
    """Some air, or the difference between two airs."""

    so4: Array
    nh4: Array
    no3: Array
    no3_inorg: Array  # by NO2+/NO+, with the calibration's ratios or else the usual ones
    chl: Array
    org: Array
    so4_by_h2so4: Array  # the ammonium sulfate that would give its H2SO4+. Only that and the acid do (Chen 2019)


def predicted_ammonium(air: Composition) -> Array:
    """Give the ammonium that would neutralise all anions."""
    return PER_SULFATE * air.so4 + PER_NITRATE * air.no3 + PER_CHLORIDE * air.chl


class NitrateParting(NamedTuple):
    """How far `no3_inorg` can be relied on."""

    variance: Array
    is_calibrated: NDArray[np.bool_]
    organic_share: float  # otherwise nitrate up to this share of the organics may be organic


def most_sulfate_ammonium(air: Composition, parting: NitrateParting) -> Array:
    """Give the most ammonium that the air's sulfate can have: all but that of the nitrate which is surely inorganic.

    Chloride may be a metal's, so it takes none.
    """
    inorganic = _surely_inorganic(air.no3 - parting.organic_share * air.org, air, parting)
    return air.nh4 - (1 - _RIE_ALLOWANCE) * PER_NITRATE * np.maximum(inorganic, 0)


def likely_sulfate_ammonium(air: Composition) -> Array:
    """Give the ammonium that is left for sulfate after the nitrate that seems inorganic."""
    return air.nh4 - PER_NITRATE * np.maximum(np.minimum(air.no3_inorg, air.no3), 0)


def most_excess_ammonium(excess: Composition, air: Composition, parting: NitrateParting) -> Array:
    """Give the most ammonium that can have come with the sulfate of `excess`, which is `air` less a baseline.

    Nitrate and chloride that fall have freed ammonium. Chloride that rises takes none, and nitrate that rises takes
    some only as far as it is surely inorganic.
    """
    share = parting.organic_share
    beyond_organics = np.minimum(excess.no3 - share * np.maximum(excess.org, 0), air.no3 - share / 2 * air.org)
    inorganic = _surely_inorganic(np.minimum(excess.no3, np.maximum(beyond_organics, 0)), excess, parting)
    taken = PER_NITRATE * (inorganic - _RIE_ALLOWANCE * np.abs(inorganic)) + PER_CHLORIDE * np.minimum(excess.chl, 0)
    return excess.nh4 - taken


def _surely_inorganic(by_organics: Array, air: Composition, parting: NitrateParting) -> Array:
    """Correct an estimate of the least inorganic nitrate by NO2+/NO+, which is too noisy to take its place."""
    noise = _PARTING_SIGMAS * np.sqrt(parting.variance)
    least = air.no3_inorg - noise - _PARTING_ALLOWANCE * np.abs(air.no3 - air.no3_inorg)
    return np.maximum(np.minimum(by_organics, air.no3_inorg + noise), np.where(parting.is_calibrated, least, -np.inf))


def ammonium_deficit(so4: Array, nh4: Array, balance: float) -> Array:
    """Give the ammonium that sulfate lacks for some balance. Unlike the balance, this has Gaussian noise."""
    return balance * PER_SULFATE * so4 - nh4


def deficit_sigma(so4_variance: Array, nh4_variance: Array, balance: float) -> Array:
    """Give the 1σ of `ammonium_deficit`. Its two parts are independent, because their ions differ."""
    sigma: Array = np.sqrt((balance * PER_SULFATE) ** 2 * so4_variance + nh4_variance)
    return sigma


def too_acidic_to_apportion(nh4: Array, predicted: Array, so4: Array) -> NDArray[np.bool_]:
    """Say where the sulfate apportionment does not hold.

    That is where NH4:SO4 is below 0.8 by moles (Chen 2019, Environ. Sci. Technol.), or the balance below 0.65.
    """
    return (nh4 / 18 < 0.8 * so4 / 96) | (nh4 < ACID_BALANCE * predicted)
