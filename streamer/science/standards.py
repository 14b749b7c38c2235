"""The compounds that an AMS is calibrated with, and their mass from a particle counter."""

import math
from typing import NamedTuple


class Compound(NamedTuple):
    """A calibration standard. None stands for what depends on the compound chosen.

    Densities and the shape factor are not checked against a source.
    """

    anion: str  # the species that its anion is counted as
    anion_mass: float  # g/mol
    molar_mass: float | None  # g/mol
    density: float | None  # g/cm³
    shape: float = 1.0  # a particle's mass over that of a solid sphere of its mobility diameter


COMPOUNDS = {
    "ammonium_nitrate": Compound("no3", 62, 80, 1.72, shape=0.8),
    "ammonium_sulfate": Compound("so4", 96, 132, 1.77),
    "sodium_sulfate": Compound("so4", 96, 142, 2.66),
    "organosulfate": Compound("so4", 96, None, None),
    "msa": Compound("so4", 81, 96, 1.48),
}


def counted_mass(number: float, diameter: float, density: float) -> float:
    """Give the µg/m³ of spheres of one size, n π ρ D³ / 6 (Chen 2019, Environ. Sci. Technol., eq 11).

    `number` is in particles per cm³, `diameter` in nm and `density` in g/cm³.
    """
    return number * math.pi * density * diameter**3 / 6 * 1e-9
