"""Elemental ratios of organic aerosol (Aiken 2007 and 2008; Canagaratna 2015).

The equations multiply where they could divide: `propagate` sends complex numbers through them, which divide slowly.
"""

from typing import NamedTuple

from streamer.model.calibration import Calibration
from streamer.model.choices import Method
from streamer.science.fragments import h_plus_per_water
from streamer.science.uncertainty import Numbers

AIKEN_O_TO_C = 0.75
AIKEN_H_TO_C = 0.91
AIKEN_N_TO_C = 0.96
HYDROGEN_MASS = 1.007825


class Ratios(NamedTuple):
    o_to_c: Numbers
    h_to_c: Numbers
    n_to_c: Numbers
    s_to_c: Numbers
    om_to_oc: Numbers
    osc: Numbers


def derives_fragments(method: Method) -> bool:
    """Whether CO+ and the water ions are derived from CO2+ instead of measured."""
    return method in ("aiken-ambient", "improved-ambient")


def corrections(method: Method, f_co2: Numbers, f_cho: Numbers) -> tuple[Numbers | float, Numbers | float]:
    """What the raw O/C and H/C are multiplied by: 1/fOC and 1/fHC.

    The supplement prints the Improved-Ambient factors as multiplying 0.75 and 0.91. They divide them:
    only then does its Table S1 come out.
    """
    if method == "raw":
        return 1.0, 1.0
    if method == "improved-ambient":
        return (1.26 - 0.623 * f_co2 + 2.28 * f_cho) * (1 / AIKEN_O_TO_C), (1.07 + 1.07 * f_cho) * (1 / AIKEN_H_TO_C)
    return 1 / AIKEN_O_TO_C, 1 / AIKEN_H_TO_C


def om_to_oc(o_to_c: Numbers, h_to_c: Numbers, n_to_c: Numbers) -> Numbers:
    """Organic mass over organic carbon (Aiken 2007, eq 4)."""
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
    """Calibrated atomic ratios.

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
    """Slope and intercept of O/C against f44, on the method's scale."""
    constants = calibration.elemental
    return constants.unit_mass_improved if method == "improved-ambient" else constants.unit_mass_aiken


def accuracy(method: Method, calibration: Calibration) -> dict[str, float]:
    """Relative accuracy for single compounds, apart from precision (Aiken 2008). Raw ratios have none."""
    if method == "raw":
        return {}
    o_to_c, h_to_c = calibration.elemental.improved_accuracy if method == "improved-ambient" else (0.31, 0.10)
    return {"o_to_c": o_to_c, "h_to_c": h_to_c, "n_to_c": 0.22, "om_to_oc": 0.06}
