"""From count rates to mass concentrations."""

import numpy as np

from streamer.model.frame import Array

AVOGADRO = 6.02214076e23
NITRATE_MOLAR_MASS = 62.0
STANDARD_TEMPERATURE = 273.15  # K
STANDARD_PRESSURE = 1013.25  # hPa
CE_FLOOR = 0.5


def hz_per_nitrate_equivalent(ionization_efficiency: float, flow: float) -> float:
    """The count rate of 1 µg/m³ nitrate-equivalent, for a flow in cm³/s."""
    return ionization_efficiency * flow * AVOGADRO / (1e12 * NITRATE_MOLAR_MASS)


def ambient_per_standard(pressure: Array, temperature: Array) -> Array:
    """What turns µg per standard m³ into µg per ambient m³, for hPa and K."""
    return pressure / STANDARD_PRESSURE * STANDARD_TEMPERATURE / temperature


def ammonium_nitrate_fraction(no3: Array, total: Array) -> Array:
    """The share of the total mass that the nitrate makes up as ammonium nitrate."""
    return 80 / 62 * no3 / total


def composition_ce(balance: Array, nitrate_fraction: Array) -> Array:
    """Collection efficiency of dry particles from their composition (Middlebrook 2012), from 0.5 to 1."""
    ce = np.where(balance >= 0.75, 0.0833 + 0.9167 * nitrate_fraction, 1 - 0.73 * balance)
    return np.clip(ce, CE_FLOOR, 1.0)
