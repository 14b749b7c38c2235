"""Elemental ratios with organic nitrate, organosulfates and MSA added back."""

import numpy as np

from streamer.engine.fragmentation import CountedIon
from streamer.engine.layout import SumGroup
from streamer.engine.means import Means
from streamer.engine.product import Product, by_name
from streamer.engine.products.acidity import AcidityProduct
from streamer.engine.products.elemental import linearised_ratios
from streamer.engine.products.sulfate import apportioned
from streamer.model.calibration import Calibration
from streamer.model.quality import Quality
from streamer.model.settings.results import ResultSettings
from streamer.model.variables import with_precision
from streamer.science.added_back import ADDED_BACK, MSA_SULFUR_IONS, add_back
from streamer.science.uncertainty import Numbers

_ERRORS = tuple(f"{name}_err" for name in ADDED_BACK)
_TOO_ACIDIC = int(Quality.TOO_ACIDIC)
_MIN_COMMON_TIME = 0.9  # failed fits can leave an added part and the carbon with different frames of a window

# fmt: off
_VARIABLES = (
    *with_precision("o_to_c_with_on", "O/C with ON", "", "O/C with organic nitrate added back", "OtoC_ON"),
    *with_precision("n_to_c_with_on", "N/C with ON", "", "N/C with organic nitrate added back", "NtoC_ON"),
    *with_precision("s_to_c_with_os", "S/C with OS", "", "S/C with organosulfates and MSA added back", "StoC_OS"),
    *with_precision("o_to_c_with_on_os", "O/C with ON and OS", "",
                    "O/C with organic nitrate, organosulfates and MSA added back", "OtoC_ON_OS"),
    *with_precision("om_to_oc_with_on_os", "OM/OC with ON and OS", "",
                    "OM/OC with organic nitrate, organosulfates and MSA added back", "OAtoOC_ON_OS"),
)
# fmt: on


class AddedBackProduct(Product):
    """O/C, N/C, S/C and OM/OC with the groups that the AMS counts as nitrate and sulfate.

    It builds on three other products, whose ions differ, so that their errors are independent. One group with all
    their sums would add 66 covariances to every frame, whether or not the calibration could use them.
    """

    groups = (SumGroup("msa_sulfur", ("S",)),)
    variables = _VARIABLES

    def __init__(self, settings: ResultSettings) -> None:
        super().__init__(settings)
        self._acidity = AcidityProduct(settings)

    def weights(self, ion: CountedIon, calibration: Calibration) -> dict[str, float]:
        """Count the sulfur of MSA's own organic ions, as S/C does."""
        if ion.ion is None or not any(map(ion.is_named, MSA_SULFUR_IONS)):
            return {}
        factor = 1.0 if self.settings.processing.method == "raw" else calibration.elemental.s_to_c_factor
        return {"S": ion.mass / ion.ion.mass / factor}

    def compute(self, means: Means, calibration: Calibration) -> dict[str, Numbers]:
        """Give the ratios whose added parts are known, with their precision."""
        has_nitrate = calibration.nitrate_ratios is not None
        has_sulfate = calibration.vaporizer == "standard" and not calibration.triangle.placeholder
        if not (has_nitrate or has_sulfate):
            return {}
        processing = self.settings.processing
        no3_org = no3_error = so4_os = os_error = so4_msa = msa_error = covariance = np.full(
            len(means.in_plume), np.nan
        )
        if has_nitrate:
            no3_org, no3_error = means.amount("no3_org")
            no3_org = np.where(means.last_alike("no3_org", "elements", _MIN_COMMON_TIME), no3_org, np.nan)
        if has_sulfate:
            found = means.once(apportioned, calibration.triangle, processing.corner_drift)
            holds = means.last_alike("triangle", "elements", _MIN_COMMON_TIME)
            holds &= self._acidity.flags(means, calibration) & _TOO_ACIDIC == 0
            _, so4_os, so4_msa, _ = np.where(holds, found.masses, np.nan)
            (_, os_error, msa_error, _), covariance = found.masses_err, found.os_msa_covariance
        (msa_sulfur, _), (_, carbon, *_) = means.amount("msa_sulfur"), means.sums("elements")
        values, errors = add_back(
            means.once(linearised_ratios, calibration, processing),
            np.array([no3_org, so4_os, so4_msa]),
            np.array([no3_error * no3_error, os_error * os_error, msa_error * msa_error, covariance]),
            np.where(np.isnan(msa_sulfur), 0, msa_sulfur / carbon),
        )
        return by_name(ADDED_BACK, values) | by_name(_ERRORS, errors)
