"""What becomes of particles on the vaporizer: how many stay on it, how fast they evaporate, and into which ions."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamer.model.frame import Array
from streamer.simulator.air import Air
from streamer.simulator.nuisances import SLOW_SULFATE_S
from streamer.simulator.spectra import NITRATE, Pattern


@dataclass(frozen=True, eq=False)
class Vaporizer:
    """How a kind of vaporizer breaks up sulfate and nitrate. The values are invented."""

    name: Literal["standard", "capture"]
    corners: dict[str, tuple[float, float]]  # fHSO3 and fH2SO4 of each standard
    no2_over_no: float  # of ammonium nitrate
    ratio_of_ratios: float  # that over organic nitrate's

    def nitrate(self, *, organic: bool) -> Pattern:
        """Shares of a nitrate's whole signal."""
        if self is STANDARD and not organic:
            return NITRATE
        ratio = self.no2_over_no / (self.ratio_of_ratios if organic else 1)
        both = NITRATE["NO"] + NITRATE["NO2"]
        return NITRATE | {"NO": both / (1 + ratio), "NO2": both * ratio / (1 + ratio)}


STANDARD = Vaporizer(
    "standard",
    {"ammonium_sulfate": (0.075, 0.042), "organosulfate": (0.003, 0.001), "msa": (0.135, 0.003)},
    no2_over_no=NITRATE["NO2"] / NITRATE["NO"],
    ratio_of_ratios=2.75,
)
CAPTURE = Vaporizer(
    "capture",
    {"ammonium_sulfate": (0.006, 0.002), "organosulfate": (0.0005, 0.0001), "msa": (0.015, 0.0003)},
    no2_over_no=0.04,
    ratio_of_ratios=1.5,  # the standard vaporizer's is not known to hold here
)


def composition_ce(air: Air) -> Array:
    """The collection efficiency of dry particles on a standard vaporizer, by the lines of Middlebrook et al. 2012.

    As there, all anions count towards the acidity, and all nitrate towards the ammonium nitrate.
    """
    anions = np.asarray(air.so4 / 48 + air.total_no3 / 62 + air.total_chl / 35.45)  # µeq/m³
    neutralised = np.divide(air.nh4 / 18, anions, out=np.ones(anions.shape), where=anions > 0)
    ammonium_nitrate = air.total_no3 * 80 / 62 / np.where(anions > 0, air.mass, 1.0)
    return np.clip(np.where(neutralised < 0.75, 1 - 0.73 * neutralised, 0.0833 + 0.9167 * ammonium_nitrate), 0.5, 1)


class SlowEvaporation:
    """A first-order lag, for consecutive blocks of frames. It starts in equilibrium with the first frame."""

    def __init__(self, frame_s: float, block: int) -> None:
        left = np.exp(-frame_s / SLOW_SULFATE_S)
        age = np.arange(block + 1)[:, None] - np.arange(block) - 1
        self._from_frames = np.where(age >= 0, (1 - left) * left ** np.abs(age), 0.0)
        self._from_before = left ** np.arange(block + 1)[:, None]
        self._mean_left = (1 - left) * SLOW_SULFATE_S / frame_s
        self._level: Array | None = None

    def evaporate(self, arriving: Array) -> Array:
        """Give each frame's mean of what evaporates, from what arrives. Rows are frames."""
        before = arriving[0] if self._level is None else self._level
        at_edges = self._from_before * before + self._from_frames @ arriving
        self._level = at_edges[-1]
        return np.asarray(arriving + (at_edges[:-1] - arriving) * self._mean_left)
