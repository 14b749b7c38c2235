"""Elemental ratios with the atoms that organic nitrates and organosulfur compounds lose to inorganic ions.

Their NOx+ and HxSOy+ count as nitrate and sulfate, so O/C, N/C and S/C come out low (Aiken 2007, Anal. Chem.; Aiken
2008 and Chen 2019, Environ. Sci. Technol.). This project's correction adds whole groups, because the masses are
calibrated as whole groups: –ONO2 for organic nitrate (ON), and –OSO3 and –SO3H for organosulfates and MSA (OS).

    X/C with the groups = X/C + Σ atoms of X in a group × (its mass / its molar mass) / (organic carbon / 12)

The oxygen that links a group to its carbon may stay on an organic ion, and is then counted twice.
"""

import numpy as np

from streamer.model.frame import Array
from streamer.science.elemental import Ratios
from streamer.science.uncertainty import Linearised, Measured, sigmas

MSA_SULFUR_IONS = ("CH2SO2", "CH3SO2", "CH4SO3")
"""Organic ions whose sulfur is MSA's, and so is in MSA's sulfate too."""

# What a mole of each group adds to a mole of carbon: atoms, or for OM/OC its mass over carbon's, without hydrogen.
_ADDED = {
    #                       –ONO2    –OSO3    –SO3H
    "o_to_c_with_on":      (3,       0,       0),
    "n_to_c_with_on":      (1,       0,       0),
    "s_to_c_with_os":      (0,       1,       1),
    "o_to_c_with_on_os":   (3,       4,       3),
    "om_to_oc_with_on_os": (62 / 12, 96 / 12, 80 / 12),
}  # fmt: skip
_NITRATE_MASS, _SULFATE_MASS, _SULFONATE_MASS = 62, 96, 81  # g/mol

ADDED_BACK = tuple(_ADDED)
"""The names of the ratios, in the order in which `add_back` gives them."""

_PER_MASS = np.array(list(_ADDED.values())) * 12 / (_NITRATE_MASS, _SULFATE_MASS, _SULFONATE_MASS)
_PER_VARIANCE = np.column_stack([_PER_MASS**2, 2 * _PER_MASS[:, 1] * _PER_MASS[:, 2]])
_STARTS = np.array([Ratios._fields.index(name.partition("_with_")[0]) for name in ADDED_BACK])
_S_TO_C, _OM_TO_OC, _OC = Ratios._fields.index("s_to_c"), ADDED_BACK.index("om_to_oc_with_on_os"), len(Ratios._fields)


def add_back(elemental: Linearised, masses: Array, variances: Array, msa_counted: Array) -> Measured:
    """Give the ratios of `ADDED_BACK` and their 1σ, each 5 × n. One that needs a mass that is NaN is NaN.

    Args:
        elemental: The `Ratios` of the organic ions, and then their organic carbon in µg/m³.
        masses: Organic nitrate, and the sulfate of organosulfates and of MSA, as 3 × n µg/m³.
        variances: Their variances, and then the covariance of the two sulfates. They share no ion with the organics.
        msa_counted: The part of S/C that `MSA_SULFUR_IONS` gave. So many of MSA's groups are not added again.
    """
    oc, oc_slopes = elemental.values[_OC], elemental.jacobian[_OC]
    no3_org, so4_os, so4_msa = masses
    added = _weighted(_PER_MASS, np.array([no3_org, so4_os, so4_msa - msa_counted * oc * (_SULFONATE_MASS / 12)])) / oc
    slopes = _start(elemental.jacobian) - (added / oc)[:, None] * oc_slopes
    from_masses = _weighted(_PER_VARIANCE, variances) / (oc * oc)
    return _start(elemental.values) + added, np.sqrt(sigmas(slopes, elemental.covariance) ** 2 + from_masses)


def _start(elemental: Array) -> Array:
    """Choose the ratio that each result starts from. OM/OC gains the sulfur that eq 4 of Aiken 2007 leaves out."""
    ratios = elemental.take(_STARTS, axis=0)
    ratios[_OM_TO_OC] += elemental[_S_TO_C] * (32 / 12)
    return ratios


def _weighted(weights: Array, lines: Array) -> Array:
    """Give `weights @ lines`, in which a NaN does no harm where its weight is 0."""
    weights = weights[:, :, None]
    sums: Array = np.add.reduce(weights * lines, axis=1, where=weights != 0)
    return sums
