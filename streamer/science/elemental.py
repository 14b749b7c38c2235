"""Elemental ratios of organic aerosol (Aiken 2007 and 2008; Canagaratna 2015).

The equations multiply where they could divide: `linearise` sends complex numbers through them, which divide slowly.
"""

from typing import NamedTuple

from streamer.model.calibration import Calibration
from streamer.model.choices import Method
from streamer.science.fragments import h_plus_per_water
from streamer.science.uncertainty import Numbers

# Raw over true atomic ratios of laboratory standards (Aiken 2008, Environ. Sci. Technol., Figure 1).
AIKEN_O_TO_C = 0.75
AIKEN_H_TO_C = 0.91
AIKEN_N_TO_C = 0.96
HYDROGEN_MASS = 1.007825  # u


class Ratios(NamedTuple):
    """Atomic ratios to carbon, the mass ratio OM/OC, and the carbon oxidation state. None has a unit."""

    o_to_c: Numbers
    h_to_c: Numbers
    n_to_c: Numbers
    s_to_c: Numbers
    om_to_oc: Numbers
    osc: Numbers


def derives_fragments(method: Method) -> bool:
    """Say whether CO+ and the water ions are derived from CO2+ instead of measured."""
    return method in ("aiken-ambient", "improved-ambient")


def corrections(method: Method, f_co2: Numbers, f_cho: Numbers) -> tuple[Numbers | float, Numbers | float]:
    """Give what the raw O/C and H/C are multiplied by, 1/fOC and 1/fHC, from shares of the organic signal.

    The Improved-Ambient factors are eqs 8 and 9 of Canagaratna 2015 (Atmos. Chem. Phys.), as its supplement quotes
    them. That prints them as multiplying 0.75 and 0.91. They divide them: only then does its Table S1 come out.
    """
    if method == "raw":
        return 1.0, 1.0
    if method == "improved-ambient":
        return (1.26 - 0.623 * f_co2 + 2.28 * f_cho) * (1 / AIKEN_O_TO_C), (1.07 + 1.07 * f_cho) * (1 / AIKEN_H_TO_C)
    return 1 / AIKEN_O_TO_C, 1 / AIKEN_H_TO_C


def om_to_oc(o_to_c: Numbers, h_to_c: Numbers, n_to_c: Numbers) -> Numbers:
    """Give organic mass over organic carbon, from atomic ratios (Aiken 2007, Anal. Chem., eq 4)."""
    ratio: Numbers = (16 * o_to_c + h_to_c + 14 * n_to_c + 12) * (1 / 12)
    return ratio


def elemental_ratios(
    atoms: tuple[Numbers, ...],
    f_co2: Numbers,
    f_cho: Numbers,
    method: Method,
    s_to_c_factor: float = 1.0,
    water: Numbers | None = None,
) -> Ratios:
    """Give calibrated atomic ratios (Aiken 2007, Anal. Chem., eqs 1 and 2). Signals may have any one unit.

    `atoms` are C, H, O, N and S, each the sum over organic ions of signal × atoms in the ion / the ion's
    mass. `f_co2` and `f_cho` are shares of the organic signal, derived ions included. Give `water`, the
    organic H2O+ signal, to add the H+ fragment.
    """
    carbon, hydrogen, oxygen, nitrogen, sulfur = atoms
    for_oxygen, for_hydrogen = corrections(method, f_co2, f_cho)
    if water is not None:
        hydrogen = hydrogen + h_plus_per_water(1 / for_oxygen, 1 / for_hydrogen) * water / HYDROGEN_MASS
    per_carbon = 1 / carbon
    o_to_c = oxygen * per_carbon * for_oxygen
    h_to_c = hydrogen * per_carbon * for_hydrogen
    n_to_c = nitrogen * per_carbon * (1.0 if method == "raw" else 1 / AIKEN_N_TO_C)
    s_to_c = sulfur * per_carbon * (1.0 if method == "raw" else 1 / s_to_c_factor)
    return Ratios(o_to_c, h_to_c, n_to_c, s_to_c, om_to_oc(o_to_c, h_to_c, n_to_c), 2 * o_to_c - h_to_c)


def unit_mass_line(method: Method, calibration: Calibration) -> tuple[float, float]:
    """Give the slope and intercept of O/C against f44, on the method's scale. Not checked against a source."""
    constants = calibration.elemental
    return constants.unit_mass_improved if method == "improved-ambient" else constants.unit_mass_aiken


def accuracy(method: Method, calibration: Calibration) -> dict[str, float]:
    """Give each ratio's relative accuracy for single compounds, apart from precision. Raw ratios have none.

    The figures are those of Aiken 2008 (Environ. Sci. Technol.). The calibration gives those of Improved-Ambient O/C
    and H/C, which were not checked against a source.
    """
    if method == "raw":
        return {}
    o_to_c, h_to_c = calibration.elemental.improved_accuracy if method == "improved-ambient" else (0.31, 0.10)
    return {"o_to_c": o_to_c, "h_to_c": h_to_c, "n_to_c": 0.22, "om_to_oc": 0.06}
