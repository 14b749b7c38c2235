"""The simulated instrument's true calibration: how much signal each kind of particle gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import tomli_w

from streamer.model.frame import Array
from streamer.simulator import spectra as patterns
from streamer.simulator.air import Air
from streamer.simulator.spectra import HSO_IONS, ORGANIC_KINDS, Pattern, SimulatedSpectra, sulfate_pattern

# Most of these differ from the defaults, so that a calibration that was ignored shows.
IONIZATION_EFFICIENCY = 1.1e-7
FLOW = 1.35  # standard cm³/s
AIRBEAM = 3.0e5  # Hz of N2+
CO2_PPM = 420.0
RIE = {"org": 1.4, "so4": 1.2, "no3": 1.1, "nh4": 4.2, "chl": 1.3}
CORNERS = {"ammonium_sulfate": (0.075, 0.042), "organosulfate": (0.003, 0.001), "msa": (0.135, 0.003)}
CORNER_RIE = {"ammonium_sulfate": 1.2, "organosulfate": 0.8, "msa": 0.8}
MSA_RIE = 1.3  # of the whole molecule
MSA_PER_SULFATE = 96 / 81

SULFURIC_ACID = (2.0, 2.0)
"""A point in the triangle, scaled so that ammonium sulfate is (1, 1) (Chen 2019)."""
WINTER_PLUME = (1.72, 1.21)

HZ_PER_UG = 1e-12 * FLOW / 62 * 6.02214076e23 * IONIZATION_EFFICIENCY
"""Ions a second from 1 µg/m³ nitrate-equivalent: grams a second, to molecules, to ions."""

_MSA_CARBON_SIGNAL = MSA_RIE * MSA_PER_SULFATE - CORNER_RIE["msa"]  # for each µg of MSA's sulfate


def _corner_pattern(name: str) -> Pattern:
    return sulfate_pattern(*CORNERS[name], water=name == "ammonium_sulfate")


def calibration_toml(collection_efficiency: float = 1.0) -> str:
    """The true calibration, valid for any instrument at any time."""
    triangle = {
        name: {
            "f_hso3": f_hso3,
            "f_h2so4": f_h2so4,
            "hso_share": round(sum(_corner_pattern(name)[each] for each in HSO_IONS), 5),
            "rie": CORNER_RIE[name],
        }
        for name, (f_hso3, f_h2so4) in CORNERS.items()
    }
    signature = patterns.MSA_CARBON["CH3SO2"] * _MSA_CARBON_SIGNAL / (MSA_RIE * MSA_PER_SULFATE)
    return tomli_w.dumps(
        {
            "id": "simulated",
            "note": "The true calibration of the simulated instrument. Never use it for a real one.",
            "ionization_efficiency": IONIZATION_EFFICIENCY,
            "flow": FLOW,
            "airbeam": AIRBEAM,
            "collection_efficiency": collection_efficiency,
            "rie": RIE,
            "triangle": triangle,
            "msa_signature": {"share": round(signature, 5), "rie": MSA_RIE},
            "fragmentation": {"co2_ppm": CO2_PPM},
        }
    )


@dataclass(frozen=True)
class InstrumentResponse:
    """The noise-free signals that air gives, in µg/m³ nitrate-equivalent, at a collection efficiency of 1."""

    spectra: SimulatedSpectra
    acid_point: tuple[float, float]

    @cached_property
    def organics(self) -> dict[str, Array]:
        """The organic signal from 1 µg/m³ of each field of `Air` that gives any."""
        signals = {kind: RIE["org"] * self.spectra.organic(kind) for kind in ORGANIC_KINDS}
        return signals | {"so4_msa": _MSA_CARBON_SIGNAL * self.spectra.vector(patterns.MSA_CARBON)}

    @cached_property
    def inorganics(self) -> dict[str, Array]:
        """The inorganic signal from 1 µg/m³ of each field of `Air` that gives any."""
        f_hso3, f_h2so4 = CORNERS["ammonium_sulfate"]
        hso3_factor, h2so4_factor = self.acid_point
        parts = {
            "so4_as": (CORNER_RIE["ammonium_sulfate"], _corner_pattern("ammonium_sulfate")),
            "so4_os": (CORNER_RIE["organosulfate"], _corner_pattern("organosulfate")),
            "so4_msa": (CORNER_RIE["msa"], _corner_pattern("msa")),
            "so4_acid": (RIE["so4"], sulfate_pattern(hso3_factor * f_hso3, h2so4_factor * f_h2so4, water=True)),
            "no3": (RIE["no3"], patterns.NITRATE),
            "nh4": (RIE["nh4"], patterns.AMMONIUM),
            "chl": (RIE["chl"], patterns.CHLORIDE),
        }
        return {name: rie * self.spectra.vector(pattern) for name, (rie, pattern) in parts.items()}

    @cached_property
    def gases(self) -> Array:
        """The signal from the air's gases, which passes a filter too."""
        return AIRBEAM / HZ_PER_UG * self.spectra.vector(patterns.AIR | {"CO2": 0.000734 * CO2_PPM / 370})

    def particles(self, air: Air) -> Array:
        """The signal from the air's particles, with a row for each frame and a column for each ion."""
        return mix(air, self.organics) + mix(air, self.inorganics)


def mix(air: Air, parts: dict[str, Array]) -> Array:
    """The sum of each part times its mass in the air, with a row for each frame."""
    masses = np.column_stack([getattr(air, name) for name in parts])
    return np.asarray(masses @ np.array(list(parts.values())))
