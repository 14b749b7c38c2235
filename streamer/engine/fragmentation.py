"""The fragmentation table: which species a fitted ion counts in, and which unmeasured ions it stands for."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from streamer.model.calibration import Calibration, Fragmentation
from streamer.model.choices import Method
from streamer.science.elemental import derives_fragments
from streamer.science.fragments import WATER_PATTERN
from streamer.science.ions import Ion, ion

_SULFUR_OXIDES = (ion("SO"), ion("SO2"))
_SULFUR_ACIDS = (ion("HSO3"), ion("H2SO4"))
_NITROGEN_OXIDES = (ion("NO"), ion("NO2"))


@dataclass(frozen=True)
class CountedIon:
    """What a nitrate-equivalent µg/m³ of one fitted ion stands for."""

    ion: Ion | None  # None for a column of a unit-mass spectrum
    nominal_mz: float
    species: str | None = None  # None for air, water, metals and artefacts
    rie: float = 1.0  # of the species
    mass: float = 0.0  # µg/m³ of the species, with the ions that are derived from this one
    organic_fragments: Mapping[Ion, float] = field(default_factory=dict)  # signals of itself and those derived ions
    co2_made: float = 0.0  # the CO2+ signal that it makes on the vaporizer, which is not the particles' own

    @property
    def organic_mass(self) -> float:
        """The µg/m³ of organics that it stands for."""
        return self.mass if self.species == "org" else 0.0

    def is_named(self, name: str) -> bool:
        """Say whether this is exactly that ion, however it is spelled. An isotopologue is another ion."""
        return self.ion == ion(name)


def derived_from_co2(rules: Fragmentation) -> dict[str, float]:
    """Give the organic CO+ and water ions as multiples of CO2+, by name."""
    return {"CO": rules.organic_co} | {name: rules.organic_water * share for name, share in WATER_PATTERN.items()}


def count_ion(fitted: Ion | int, calibration: Calibration, method: Method, sulfur_fitted: bool) -> CountedIon:
    """Apply the table to an ion, or to a unit mass. `sulfur_fitted` says whether the ion list has S+."""
    if isinstance(fitted, int):
        return CountedIon(None, fitted, "org", calibration.rie.org, 1 / calibration.rie.org)
    species, rules = _species(fitted, method), calibration.fragmentation
    if species is None:
        return CountedIon(fitted, fitted.nominal_mz)
    rie = getattr(calibration.rie, species)
    if species == "org":
        fragments = {fitted: 1.0}
        if fitted == ion("CO2") and derives_fragments(method):
            fragments |= {ion(name): share for name, share in derived_from_co2(rules).items()}
        signal = 0.0
        for amount in fragments.values():  # `sum` rounds differently from one version of Python to the next
            signal += amount
        return CountedIon(fitted, fitted.nominal_mz, species, rie, signal / rie, fragments)
    signal = 1 + _derived_inorganic(fitted, rules, sulfur_fitted)
    co2_made = rules.nitrate_co2 * signal if species == "no3" else 0.0
    return CountedIon(fitted, fitted.nominal_mz, species, rie, signal / rie, co2_made=co2_made)


def _species(fitted: Ion, method: Method) -> str | None:
    """Fitted water ions and CO+ count as organic, unless the method derives them from CO2+."""
    can_be_derived = fitted.parent in WATER_PATTERN or (fitted.parent == "CO" and fitted.charge == 1)
    if fitted.artefact or not can_be_derived:
        return fitted.species
    return None if derives_fragments(method) else "org"


def _derived_inorganic(fitted: Ion, rules: Fragmentation, sulfur_fitted: bool) -> float:
    """The signal of the water, S+ and N+ ions that are derived from an inorganic ion, over its own."""
    if fitted in _SULFUR_OXIDES:
        water = rules.sulfate_water * sum(WATER_PATTERN.values())
        return water + (0.0 if sulfur_fitted else rules.sulfur_from_so)
    if fitted in _SULFUR_ACIDS:
        return 0.0 if sulfur_fitted else rules.sulfur_from_hso
    return rules.nitrate_n if fitted in _NITROGEN_OXIDES else 0.0
