"""What a perfect measurement of simulated air would give, under the names of the results."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.model.frame import Array
from streamer.science.ions import ion
from streamer.simulator.air import SEA_SALT_SULFATE, Air
from streamer.simulator.response import MSA_PER_SULFATE, RIE, InstrumentResponse, mix
from streamer.simulator.spectra import HSO_IONS

PLUME_THRESHOLD = 0.5  # µg/m³ of acid


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.nan)


def true_values(air: Air, response: InstrumentResponse) -> dict[str, NDArray[Any]]:
    """The true values as columns, for air that has a value for each frame. A ratio with no denominator is NaN.

    The simulated organics are taken to obey the Improved-Ambient calibration exactly. `org` includes MSA's
    carbon-bearing ions, and `so4` is the true sum of all sulfates, as no AMS can quite measure it. `so4_os` is all
    that lies on the organosulfates' corner, so it includes metal sulfates.
    """
    spectra = response.spectra

    def organic(weights: Array) -> Array:
        return mix(air, {name: np.array([signal @ weights]) for name, signal in response.organics.items()})[:, 0]

    def sulfate(*names: str) -> Array:
        weights = spectra.vector(dict.fromkeys(names, 1.0))
        return mix(air, {name: np.array([signal @ weights]) for name, signal in response.inorganics.items()})[:, 0]

    # Signal goes with mass, so signal over the ion's mass counts ions.
    c, h, o = (organic(np.array([each.count(atom) / each.mass for each in spectra.ions])) for atom in "CHO")
    total = organic(np.ones(len(spectra.ions)))
    f_co2, f_cho = (
        _ratio(organic(np.array([float(each == ion(name)) for each in spectra.ions])), total) for name in ("CO2", "CHO")
    )
    so4, nh4, no3, chl = (np.asarray(mass) for mass in (air.so4, air.nh4, air.total_no3, air.total_chl))
    so4_msa = np.asarray(air.so4_msa + air.free_msa)
    return {
        "state": np.asarray(air.state),
        "org": total / RIE["org"],
        "so4": so4,
        "no3": no3,
        "nh4": nh4,
        "chl": chl,
        "o_to_c": _ratio(o, c) / 0.75 * (1.26 - 0.623 * f_co2 + 2.28 * f_cho),
        "h_to_c": _ratio(h, c) / 0.91 * (1.07 + 1.07 * f_cho),
        "nh4_balance": _ratio(nh4 / 18, 2 * so4 / 96 + no3 / 62 + chl / 35.45),
        "f_hso3": _ratio(sulfate("HSO3"), sulfate(*HSO_IONS)),
        "f_h2so4": _ratio(sulfate("H2SO4"), sulfate(*HSO_IONS)),
        "so4_as": np.asarray(air.so4_as),
        "so4_os": np.asarray(air.so4_os + air.organosulfate + air.k2so4 + SEA_SALT_SULFATE * air.sea_salt),
        "so4_msa": so4_msa,
        "so4_acid": np.asarray(air.so4_acid),
        "msa": so4_msa * MSA_PER_SULFATE,
        "in_plume": (np.asarray(air.so4_acid) >= PLUME_THRESHOLD) & (np.asarray(air.state) == "ambient"),
        "no3_org": np.asarray(air.no3_org),
        "no3_inorg": np.asarray(air.no3),
    }
