"""The simulated instrument's true calibration: how much signal each kind of particle gives."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import tomli_w

from streamer.model.frame import Array
from streamer.simulator import spectra as patterns
from streamer.simulator.air import SEA_SALT_SULFATE, Air
from streamer.simulator.duty_cycle import IonPath
from streamer.simulator.nuisances import NO_NUISANCES, SLOW_SULFATE_S, Nuisances
from streamer.simulator.spectra import HSO_IONS, ORGANIC_KINDS, Pattern, SimulatedSpectra, sulfate_pattern
from streamer.simulator.vaporizer import CAPTURE, STANDARD, Vaporizer

# Most of these differ from the defaults, so that a calibration that was ignored shows.
IONIZATION_EFFICIENCY = 1.1e-7
FLOW = 1.35  # standard cm³/s
AIRBEAM = 3.0e5  # Hz of N2+
CO2_PPM = 420.0
RIE = {"org": 1.4, "so4": 1.2, "no3": 1.1, "nh4": 4.2, "chl": 1.3}
CORNER_RIE = {"ammonium_sulfate": 1.2, "organosulfate": 0.8, "msa": 0.8}
MSA_RIE = 1.3  # of the whole molecule
MSA_PER_SULFATE = 96 / 81
SENSITIVITY = {"V": 1.0, "W": 0.05}  # of each ion path

SULFURIC_ACID = (2.0, 2.0)
"""A point in the triangle, scaled so that ammonium sulfate is (1, 1) (Chen 2019)."""
WINTER_PLUME = (1.72, 1.21)

HZ_PER_UG = 1e-12 * FLOW / 62 * 6.02214076e23 * IONIZATION_EFFICIENCY
"""Ions a second from 1 µg/m³ nitrate-equivalent: grams a second, to molecules, to ions."""

_MSA_CARBON_SIGNAL = MSA_RIE * MSA_PER_SULFATE - CORNER_RIE["msa"]  # for each µg of MSA's sulfate
_J15NN = 0.00736  # over N2
_CO2_PER_PPM = 0.000734 / 370  # over N2

NO2_OVER_NO = STANDARD.no2_over_no
"""Of ammonium nitrate on the standard vaporizer."""
CH3SO2_SHARE, CH4SO3_SHARE = (
    patterns.MSA_CARBON[name] * _MSA_CARBON_SIGNAL / (MSA_RIE * MSA_PER_SULFATE) for name in ("CH3SO2", "CH4SO3")
)
"""MSA's signature ions over its whole signal."""


def _vaporizer(nuisances: Nuisances) -> Vaporizer:
    return CAPTURE if nuisances.capture_vaporizer else STANDARD


def _corner_pattern(name: str, f_hso3: float, f_h2so4: float) -> Pattern:
    return sulfate_pattern(f_hso3, f_h2so4, water=name == "ammonium_sulfate")


def calibration_toml(
    collection_efficiency: float | Literal["composition"] = 1.0,
    nuisances: Nuisances = NO_NUISANCES,
    mode: IonPath = "V",
) -> str:
    """The true calibration, valid for any instrument at any time. Its corners are those from before any drift."""
    vaporizer = _vaporizer(nuisances)
    triangle = {
        name: {
            "f_hso3": f_hso3,
            "f_h2so4": f_h2so4,
            "hso_share": round(sum(_corner_pattern(name, f_hso3, f_h2so4)[each] for each in HSO_IONS), 5),
            "rie": CORNER_RIE[name],
        }
        for name, (f_hso3, f_h2so4) in vaporizer.corners.items()
    }
    calibration: dict[str, Any] = {
        "id": "simulated" if mode == "V" else "simulated-w",
        "note": "The true calibration of the simulated instrument. Never use it for a real one.",
        "ionization_efficiency": IONIZATION_EFFICIENCY * SENSITIVITY[mode],
        "flow": FLOW,
        "airbeam": AIRBEAM * SENSITIVITY[mode],
        "collection_efficiency": collection_efficiency,
        "rie": RIE,
        "triangle": triangle,
        "msa_signature": {"share": round(CH3SO2_SHARE, 5), "ch4so3_share": round(CH4SO3_SHARE, 5), "rie": MSA_RIE},
        "nitrate": {"no2_over_no": round(vaporizer.no2_over_no, 5)},
        "fragmentation": {"co2_ppm": CO2_PPM},
    }
    if vaporizer is not STANDARD:
        calibration["vaporizer"] = vaporizer.name
    if nuisances.slow_sulfate:
        calibration["slow_sulfate"] = {"share": nuisances.slow_sulfate, "seconds": SLOW_SULFATE_S}
    if nuisances.nitrate_co2:
        calibration["fragmentation"]["nitrate_co2"] = nuisances.nitrate_co2
    return tomli_w.dumps(calibration)


@dataclass(frozen=True)
class InstrumentResponse:
    """The noise-free signals that air gives, in µg/m³ nitrate-equivalent, at a collection efficiency of 1."""

    spectra: SimulatedSpectra
    acid_point: tuple[float, float]
    nuisances: Nuisances

    @cached_property
    def organics(self) -> dict[str, Array]:
        """The organic signal from 1 µg/m³ of each field of `Air` that gives any."""
        signals = {kind: RIE["org"] * self.spectra.organic(kind) for kind in ORGANIC_KINDS}
        msa = _MSA_CARBON_SIGNAL * self.spectra.vector(patterns.MSA_CARBON)
        return signals | {"so4_msa": msa, "free_msa": msa}

    @cached_property
    def sulfates(self) -> dict[str, Array]:
        """The sulfate signal from 1 µg/m³ of each field of `Air` that gives any."""
        drift = 1 + self.nuisances.corner_drift
        corners = {name: (drift * x, drift * y) for name, (x, y) in _vaporizer(self.nuisances).corners.items()}
        pure = {name: CORNER_RIE[name] * self.spectra.vector(_corner_pattern(name, *corners[name])) for name in corners}
        f_hso3, f_h2so4 = corners["ammonium_sulfate"]
        hso3_factor, h2so4_factor = self.acid_point
        acid = sulfate_pattern(hso3_factor * f_hso3, h2so4_factor * f_h2so4, water=True)
        return {
            "so4_as": pure["ammonium_sulfate"],
            "so4_os": pure["organosulfate"],
            "so4_msa": pure["msa"],
            "so4_acid": RIE["so4"] * self.spectra.vector(acid),
            "organosulfate": pure["organosulfate"],
            "free_msa": pure["msa"],
            # Metal sulfates have no hydrogen to make HSO3+ or H2SO4+ from, so they lie on the organosulfates' corner.
            "k2so4": pure["organosulfate"],
            "sea_salt": SEA_SALT_SULFATE * pure["organosulfate"],
        }

    @cached_property
    def inorganics(self) -> dict[str, Array]:
        """The signal from 1 µg/m³ of each field of `Air` that gives any but that of `organics`."""
        vaporizer, made = _vaporizer(self.nuisances), {"CO2": self.nuisances.nitrate_co2}
        chloride = RIE["chl"] * self.spectra.vector(patterns.CHLORIDE)
        return self.sulfates | {
            "no3": RIE["no3"] * self.spectra.vector(vaporizer.nitrate(organic=False) | made),
            "nh4": RIE["nh4"] * self.spectra.vector(patterns.AMMONIUM),
            "chl": chloride,
            "no3_org": RIE["no3"] * self.spectra.vector(vaporizer.nitrate(organic=True) | made),
            "kcl": chloride,
            "sea_salt": self.sulfates["sea_salt"] + (1 - SEA_SALT_SULFATE) * chloride,
        }

    def gases(self, air: Air) -> Array:
        """The signal from the air's gases, which passes a filter too."""
        if not np.any(air.extra_co2):
            return self._usual_gases
        return self._usual_gases + mix(air, {"extra_co2": self._beside_n2({"CO2": _CO2_PER_PPM})})

    def particles(self, air: Air) -> Array:
        """The signal from the air's particles, with a row for each frame and a column for each ion."""
        return mix(air, self.organics) + mix(air, self.inorganics)

    @cached_property
    def _usual_gases(self) -> Array:
        return self._beside_n2(
            patterns.AIR | {"CO2": 0.000734 * CO2_PPM / 370, "CHO": self.nuisances.air_in_cho * _J15NN}
        )

    def _beside_n2(self, pattern: Pattern) -> Array:
        return AIRBEAM / HZ_PER_UG * self.spectra.vector(pattern)


@lru_cache(maxsize=16)
def instrument_response(n_ions: int, acid_point: tuple[float, float], nuisances: Nuisances) -> InstrumentResponse:
    """The response, shared by all instruments that are alike because its spectra take milliseconds to make."""
    return InstrumentResponse(patterns.spectra(n_ions), acid_point, nuisances)


_RARE_KINDS = frozenset(("no3_org", "kcl", "k2so4", "sea_salt", "organosulfate", "free_msa"))


def mix(air: Air, parts: dict[str, Array]) -> Array:
    """The sum of each part times its mass in the air, with a row for each frame."""
    # A term of 0 can change how a product of matrices is rounded, and with that the frames of a seed.
    names = [name for name in parts if name not in _RARE_KINDS or np.any(getattr(air, name))]
    masses = np.column_stack([getattr(air, name) for name in names])
    return np.asarray(masses @ np.array([parts[name] for name in names]))
