"""Methanesulfonic acid from its signature ion, CH3SO2+ (Chen 2019)."""

from streamer.engine.fragmentation import CountedIon
from streamer.engine.layout import SumGroup
from streamer.engine.means import Means
from streamer.engine.product import Product
from streamer.model.calibration import Calibration
from streamer.model.quality import Absent
from streamer.model.variables import MASS, with_precision
from streamer.science.uncertainty import Numbers


class MsaSignatureProduct(Product):
    """An estimate of MSA that does not rest on the sulfate triangle. It needs `msa_signature` in the calibration."""

    groups = (SumGroup("msa_signature", ("msa",)),)
    variables = with_precision(
        "msa_signature",
        "MSA from CH3SO2",
        MASS,
        "Methanesulfonic acid, from its signature ion",
        "MSA_Signature",
        Absent.MSA_SIGNATURE,
    )

    def weights(self, ion: CountedIon, calibration: Calibration) -> dict[str, float]:
        """Scale CH3SO2+ up to the whole molecule."""
        signature = calibration.msa_signature
        return {"msa": 1 / (signature.share * signature.rie)} if signature and ion.is_named("CH3SO2") else {}

    def compute(self, means: Means, calibration: Calibration) -> dict[str, Numbers]:
        """Give the mass and its precision."""
        mass, error = means.amount("msa_signature")
        return {"msa_signature": mass, "msa_signature_err": error}
