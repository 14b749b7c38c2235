"""Ions that are clearly not zero through the filter, such as CHO+ where the fit gives it some of j15NN+."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.engine.filters.ion_means import IonMeans
from streamer.engine.filters.ion_table import Identity, IonTable, identities
from streamer.engine.kinds import FrameKind
from streamer.engine.layout import Indexes
from streamer.model.frame import Array
from streamer.science.fragments import CO2_ISOTOPOLOGUES
from streamer.science.ions import ion
from streamer.science.significance import student_limit

OFFSET_SIGMAS = 6.0
"""So high that chance picks none of thousands of ions."""

NEAR_AIR_SIGMAS = 3.0
"""For a positive offset in the dozen ions beside one of air or water."""

_LONG_LIST = 20
_ROUNDING = 1e-5  # of signals that are stored with 7 digits
_OF_GAS_CO2 = frozenset(map(ion, CO2_ISOTOPOLOGUES))


class PlacedOffsets(NamedTuple):
    """The offsets of some ions of a list, in nitrate-equivalent µg/m³ at the air beam of the filter period."""

    places: Indexes
    values: Array
    sigmas: Array


NO_OFFSETS = PlacedOffsets(np.empty(0, np.intp), np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class IonOffsets:
    """Every ion's mean as it was fitted, and the limits beyond which it is an offset.

    Which ions count is decided for each later list and calibration, since its entries take off a part already.
    """

    places: dict[Identity, int]
    means: Array
    sigmas: Array
    lowest: Array
    highest: Array
    clear: frozenset[Identity]  # those beyond their limits without any entry
    had_gas_co2: bool

    @classmethod
    def of(
        cls, table: IonTable, means: IonMeans, inflation: float, freedom: Array, doubtful: NDArray[np.bool_]
    ) -> "IonOffsets":
        """Set the limits. An ion that is `doubtful`, or that falls through the period, gets no positive offset.

        `inflation` multiplies the means' variances, which then have `freedom` degrees of freedom.
        """
        values, sigmas = (np.where(means.well_measured, part, np.nan) for part in means.mean())
        sigmas = sigmas * np.sqrt(inflation)
        # The errors of an ion of a few counts are too small whenever its closed beam happens to have none.
        usual = sigmas[means.empty_ions]
        usual = usual[np.isfinite(usual)]
        median, mean = (np.median(usual), np.sqrt(np.mean(usual**2))) if len(usual) >= _LONG_LIST else (0, 0)
        limit = student_limit(OFFSET_SIGMAS, freedom) * np.maximum(sigmas, median)
        beside_air = student_limit(NEAR_AIR_SIGMAS, freedom) * np.maximum(sigmas, mean)
        highest = np.where(table.near_air, np.minimum(beside_air, limit), limit)
        fall, fall_sigma = means.difference(*means.halves())
        highest[doubtful | ((fall > 3 * fall_sigma) & (fall > 0.3 * values))] = np.inf
        lowest, highest = -limit - _ROUNDING * np.abs(values), highest + _ROUNDING * np.abs(values)

        places = {each: place for place, each in enumerate(table.ions) if each}
        beyond = np.flatnonzero((values < lowest) | (values > highest)).tolist()
        had_gas_co2 = table.kind.co2_with_gas is not None
        clear = {each for place in beyond if (each := table.ions[place]) and table.species[place] >= 0}
        clear -= _OF_GAS_CO2 if had_gas_co2 else set()
        return cls(places, values, sigmas, lowest, highest, frozenset(clear), had_gas_co2)

    def placed(self, kind: FrameKind) -> PlacedOffsets:
        """Give the offsets that frames of a kind still have after their calibration's entries."""
        listed, entries = identities(kind.source.like.ions), kind.matrix.entries
        wanted = {*self.clear, *(listed[place] for place in entries.targets.tolist())}
        if self.had_gas_co2 or kind.co2_with_gas is not None:
            wanted -= _OF_GAS_CO2
        found = []
        for place, each in enumerate(listed if wanted else ()):
            if each and each in wanted and each in self.places and kind.matrix.species[place]:
                own, (value, sigma) = self.places[each], self._after_entries(listed, place, kind)
                widening = OFFSET_SIGMAS * max(sigma - self.sigmas[own], 0)
                if value < self.lowest[own] - widening or value > self.highest[own] + widening:
                    found.append((place, value, sigma))
        places, values, sigmas = np.array(found).reshape(-1, 3).T
        return PlacedOffsets(places.astype(np.intp), values, sigmas)

    def _after_entries(self, listed: tuple[Identity | None, ...], place: int, kind: FrameKind) -> tuple[float, float]:
        """Give an ion's mean and 1σ as entries leave them. They are NaN if the filter period lacked a source."""
        entries, undo_rie = kind.matrix.entries, kind.matrix.undo_rie
        sources = entries.sources[entries.targets == place]
        weights = np.append(1, -entries.factors[entries.targets == place] * undo_rie[place] / undo_rie[sources])
        known = [self.places.get(listed[each] or 0, -1) for each in (place, *sources.tolist())]
        if -1 in known:
            return np.nan, np.nan
        return float(weights @ self.means[known]), float(np.sqrt(((weights * self.sigmas[known]) ** 2).sum()))
