"""Methanesulfonic acid from its signature ions, CH3SO2+ and CH4SO3+ (Chen 2019)."""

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


class MsaMolecularIonProduct(Product):
    """The same from CH4SO3+, as a check on it. It needs `ch4so3_share`, and unlike the first sets no flags."""

    groups = (SumGroup("msa_ch4so3", ("msa",)),)
    variables = with_precision(
        "msa_ch4so3", "MSA from CH4SO3", MASS, "Methanesulfonic acid, from its molecular ion", "MSA_CH4SO3"
    )

    def weights(self, ion: CountedIon, calibration: Calibration) -> dict[str, float]:
        """Scale CH4SO3+ up to the whole molecule."""
        signature = calibration.msa_signature
        if signature and signature.ch4so3_share and ion.is_named("CH4SO3"):
            return {"msa": 1 / (signature.ch4so3_share * signature.rie)}
        return {}

    def compute(self, means: Means, calibration: Calibration) -> dict[str, Numbers]:
        """Give the mass and its precision."""
        mass, error = means.amount("msa_ch4so3")
        return {"msa_ch4so3": mass, "msa_ch4so3_err": error}
