import pytest
from molmass import Formula

from streamer.science.standards import COMPOUNDS, counted_mass


def test_counted_mass():
    # A sphere of 1 µm and 1 g/cm³ weighs 0.5236 pg, and a cubic metre holds a million for each one per cm³.
    assert counted_mass(1, 1000, 1) == pytest.approx(0.5236, rel=1e-4)
    assert counted_mass(500, 300, 1.48) == pytest.approx(10.46, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "anion", "whole"),
    [
        ("ammonium_nitrate", "NO3", "NH4NO3"),
        ("ammonium_sulfate", "SO4", "(NH4)2SO4"),
        ("sodium_sulfate", "SO4", "Na2SO4"),
        ("msa", "HSO3", "CH3SO3H"),
    ],
)
def test_molar_masses(name, anion, whole):
    compound = COMPOUNDS[name]
    assert (compound.anion_mass, compound.molar_mass) == pytest.approx((Formula(anion).mass, Formula(whole).mass), 2e-3)
