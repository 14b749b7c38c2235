"""Signals that can't be measured in air, from ones that can (Aiken 2008)."""

from streamer.science.uncertainty import Numbers

WATER_PATTERN = {"H2O": 1.0, "HO": 0.25, "O": 0.04}
"""Water's ions, relative to H2O+."""

CO2_MZ = 44

CO2_ISOTOPOLOGUES = {"CO2": 1.0, "j13CO2": 0.0108, "Cj18OO": 0.0041}
"""Gas-phase CO2's ions at natural abundance, relative to CO2+."""

AIR_CO2_PPM = 300.0, 5000.0
"""The CO2 that air can have, from under a crop at noon to near a fire. Other readings are of a zero gas or a fault."""


def gas_co2_per_n2(ppm: float) -> float:
    """Give the CO2+ signal of air over its N2+ signal, for a mixing ratio of CO2 in ppm.

    0.000734 at 370 ppm is the fragmentation table's usual entry. It was not checked against a source.
    """
    return 0.000734 * ppm / 370


def h_plus_per_water(f_oc: Numbers | float, f_hc: Numbers | float) -> Numbers | float:
    """Give the signal ratio H+/H2O+ that keeps the oxidation state unchanged by dehydration.

    It is derived in the supplement of Canagaratna 2015 (Atmos. Chem. Phys.).
    `f_oc` and `f_hc` are what the raw O/C and H/C are divided by.
    """
    return (2 * 0.072743 * f_hc / f_oc - 0.125747) * 1.00794
