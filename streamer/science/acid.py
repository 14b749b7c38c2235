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


def most_sulfate_ammonium(air: Composition, is_parted: NDArray[np.bool_], organic_share: float) -> Array:
    """Give the most ammonium that the air's sulfate can have: all but that of the nitrate which is surely inorganic.

    `is_parted` says where `no3_inorg` is calibrated. Elsewhere nitrate up to `organic_share` of the organics may be
    organic. Chloride may be a metal's, so it takes none.
    """
    unparted = np.minimum(air.no3 - organic_share * air.org, air.no3_inorg)
    inorganic = np.where(is_parted, _surely_inorganic(air), unparted)
    return air.nh4 - (1 - _RIE_ALLOWANCE) * PER_NITRATE * np.maximum(inorganic, 0)


def likely_sulfate_ammonium(air: Composition) -> Array:
    """Give the ammonium that is left for sulfate after the nitrate that seems inorganic."""
    return air.nh4 - PER_NITRATE * np.maximum(np.minimum(air.no3_inorg, air.no3), 0)


def most_excess_ammonium(
    excess: Composition, air: Composition, is_parted: NDArray[np.bool_], organic_share: float
) -> Array:
    """Give the most ammonium that can have come with the sulfate of `excess`, which is `air` less a baseline.

    Nitrate and chloride that fall have freed ammonium. Chloride that rises takes none, and nitrate that rises takes
    some only as far as it is surely inorganic.
    """
    beyond_organics = np.minimum(
        excess.no3 - organic_share * np.maximum(excess.org, 0), air.no3 - organic_share / 2 * air.org
    )
    unparted = np.minimum(np.minimum(excess.no3, np.maximum(beyond_organics, 0)), excess.no3_inorg)
    inorganic = np.where(is_parted, _surely_inorganic(excess), unparted)
    taken = PER_NITRATE * (inorganic - _RIE_ALLOWANCE * np.abs(inorganic)) + PER_CHLORIDE * np.minimum(excess.chl, 0)
    return excess.nh4 - taken


def _surely_inorganic(air: Composition) -> Array:
    return air.no3_inorg - _PARTING_ALLOWANCE * np.abs(air.no3 - air.no3_inorg)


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
