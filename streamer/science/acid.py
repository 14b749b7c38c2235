"""The ammonium balance, and the test for acid."""

import numpy as np
from numpy.typing import NDArray

from streamer.model.frame import Array

ACID_BALANCE = 0.65
"""Air below this balance is acidic, and the sulfate apportionment doubtful (Schueneman 2021, second-hand)."""

ACID_SIGMAS = 4.5
ACID_WINDOWS_S = (1, 3, 10, 30)
MIN_SULFATE = 0.5  # µg/m³, of the air or of a plume's excess

AMMONIUM_TO_NEUTRALISE = {"so4": 18 * 2 / 96, "no3": 18 / 62, "chl": 18 / 35.45}
"""Predicted ammonium is the sum of each anion's mass times this. The balance is measured over predicted:
1 for ammonium sulfate, 0.5 for bisulfate, 0 for sulfuric acid."""


def ammonium_deficit(nh4: Array, predicted: Array) -> Array:
    """Give the ammonium that is lacking for a balance of 0.65, from measured and predicted ammonium. All are in µg/m³.

    Unlike the balance, it has Gaussian noise. The test is this project's own: see docs/methods.md, "Acid".
    """
    return ACID_BALANCE * predicted - nh4


def excess_deficit(nh4: float, predicted: float, so4: float) -> float:
    """Give the ammonium deficit of a plume, from each species' excess over the baseline. All are in µg/m³.

    Where sulfate rises as nitrate falls, the predicted excess is near 0, and the least change of the air's
    balance would pass for acid. So the ammonium that is lacking is held against what the sulfate alone needs.
    """
    return predicted - nh4 - (1 - ACID_BALANCE) * max(predicted, AMMONIUM_TO_NEUTRALISE["so4"] * so4)


def deficit_variance(nh4_variance: Array, predicted_variance: Array) -> Array:
    """Give the variance of `ammonium_deficit`, in (µg/m³)². Its two parts are independent: their ions differ."""
    return ACID_BALANCE**2 * predicted_variance + nh4_variance


def too_acidic_to_apportion(nh4: Array, predicted: Array, so4: Array) -> NDArray[np.bool_]:
    """Say where the sulfate apportionment does not hold, for masses in µg/m³.

    That is where NH4:SO4 is below 0.8 by moles (Chen 2019, Environ. Sci. Technol.), or the balance below 0.65.
    """
    return (nh4 / 18 < 0.8 * so4 / 96) | (nh4 < ACID_BALANCE * predicted)
