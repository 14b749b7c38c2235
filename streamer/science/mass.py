"""From count rates to mass concentrations."""

import numpy as np

from streamer.model.frame import Array

AVOGADRO = 6.02214076e23  # per mol
NITRATE_MOLAR_MASS = 62.0  # g/mol
STANDARD_TEMPERATURE = 273.15  # K
STANDARD_PRESSURE = 1013.25  # hPa
CE_FLOOR = 0.5


def hz_per_nitrate_equivalent(ionization_efficiency: float, flow: float) -> float:
    """Give the count rate in Hz of 1 µg/m³ nitrate-equivalent: IE × Q × N_A / (10¹² × 62 g/mol).

    The ionization efficiency IE is in ions per molecule of nitrate, and the flow Q in standard cm³/s.
    """
    return ionization_efficiency * flow * AVOGADRO / (1e12 * NITRATE_MOLAR_MASS)


def ambient_per_standard(pressure: Array, temperature: Array) -> Array:
    """Give the factor from µg per standard m³ to µg per ambient m³, by the ideal gas law, for hPa and K."""
    return pressure / STANDARD_PRESSURE * STANDARD_TEMPERATURE / temperature


def ammonium_nitrate_fraction(no3: Array, total: Array) -> Array:
    """Give the share of the total mass that the nitrate makes up as ammonium nitrate. Masses are in µg/m³."""
    return 80 / 62 * no3 / total


def composition_ce(balance: Array, nitrate_fraction: Array) -> Array:
    """Give the collection efficiency of dry particles, 0.5 to 1, from the ammonium balance and nitrate fraction.

    The two lines are those of Middlebrook 2012, taken second-hand: they were not checked against the paper.
    """
    ce = np.where(balance >= 0.75, 0.0833 + 0.9167 * nitrate_fraction, 1 - 0.73 * balance)
    return np.clip(ce, CE_FLOOR, 1.0)
