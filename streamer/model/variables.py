"""The table of variables. InfluxDB, the archives, both dashboards and the docs are made from it."""

from dataclasses import dataclass
from typing import Literal

from streamer.model.quality import Absent, Quality

MASS = "µg/m³"
"""Per standard m³: 273.15 K and 1013.25 hPa."""

RESULT_STATES = ("ambient", "filter", "calibration", "cloud", "bad", "settling")
TRIANGLE_STATES = ("inside", "edge", "outside", "undetermined")
TRIANGLE_SIDES = ("none", "os_msa", "as_msa", "as_os")
"""The side that was crossed lies opposite the corner (AS, OS, MSA) whose share is most negative."""


@dataclass(frozen=True)
class Variable:
    name: str
    label: str
    unit: str  # empty for ratios and codes
    meaning: str
    archive_name: str
    missing: Quality | Absent | None = None  # the bit that is set where this field has no value
    kind: Literal["float", "integer"] = "float"
    codes: tuple[str, ...] = ()  # what each integer stands for
    role: Literal["value", "error", "limit"] = "value"

    @property
    def guards(self) -> dict[str, int]:
        """The bits of `quality` and `absent` that must be clear for this variable's stored value to be current.

        InfluxDB keeps the old value of a field that a rewrite leaves out, so every query checks these.
        """
        bits = {"quality": 0, "absent": 0}
        if self.missing is not None:
            bits["absent" if isinstance(self.missing, Absent) else "quality"] = int(self.missing)
        if self.role == "error":
            bits["quality"] |= int(Quality.NO_UNCERTAINTY)
        if self.role == "limit":
            bits["absent"] |= int(Absent.DETECTION_LIMITS)
        return {field: mask for field, mask in bits.items() if mask}


def _measured(name: str, label: str, unit: str, meaning: str, stem: str, missing: Quality | Absent) -> list[Variable]:
    """A quantity and its precision."""
    return [
        Variable(name, label, unit, meaning, f"{stem}_PM1_AMS", missing),
        Variable(
            f"{name}_err",
            f"{label} precision",
            unit,
            f"1σ precision of {name}",
            f"{stem}_prec_PM1_AMS",
            missing,
            role="error",
        ),
    ]


def _species(name: str, label: str, stem: str, missing: Quality) -> list[Variable]:
    """A species' mass, its precision and its detection limit."""
    meaning = f"Detection limit of {name}: 3σ of the latest filter period"
    limit = Variable(
        f"{name}_dl",
        f"{label} detection limit",
        MASS,
        meaning,
        f"{stem}_DL_PM1_AMS",
        missing,
        role="limit",
    )
    return [*_measured(name, label, MASS, f"{label} mass concentration", stem, missing), limit]


def _integer(name: str, label: str, meaning: str, archive_name: str, codes: tuple[str, ...] = ()) -> Variable:
    return Variable(name, label, "", meaning, archive_name, kind="integer", codes=codes)


_Q, _A = Quality, Absent

# fmt: off
VARIABLES: tuple[Variable, ...] = (
    *_species("org", "Organics", "OA", _Q.NO_ORG),
    *_species("so4", "Sulfate", "Sulfate", _Q.NO_SO4),
    *_species("no3", "Nitrate", "Nitrate", _Q.NO_NO3),
    *_species("nh4", "Ammonium", "Ammonium", _Q.NO_NH4),
    *_species("chl", "Chloride", "NR_Chloride", _Q.NO_CHL),
    *_measured("oc", "Organic carbon", MASS, "Organics over OM/OC", "OC", _A.ORGANIC_CARBON),
    *_measured("o_to_c", "O/C", "", "Atomic oxygen to carbon ratio", "OtoC_Ratio", _Q.NO_RATIOS),
    *_measured("h_to_c", "H/C", "", "Atomic hydrogen to carbon ratio", "HtoC_Ratio", _Q.NO_RATIOS),
    *_measured("n_to_c", "N/C", "", "Atomic nitrogen to carbon ratio", "NtoC_Ratio", _Q.NO_RATIOS),
    *_measured("s_to_c", "S/C", "", "Atomic sulfur to carbon ratio", "StoC_Ratio", _Q.NO_RATIOS),
    *_measured("om_to_oc", "OM/OC", "", "Organic mass over organic carbon", "OAtoOC", _Q.NO_RATIOS),
    *_measured("osc", "OSc", "", "Carbon oxidation state, 2 O/C − H/C", "OSc", _Q.NO_RATIOS),
    *_measured("o_to_c_umr", "O/C from f44", "", "Unit-mass estimate of O/C from f44", "OtoC_UMR_Estimate",
               _A.UNIT_MASS_ESTIMATE),
    *_measured("f43", "f43", "", "Share of the organic signal at m/z 43", "f43", _A.F43),
    *_measured("f44", "f44", "", "Share of the organic signal at m/z 44", "f44", _Q.NO_F44),
    *_measured("f60", "f60", "", "Share of the organic signal at m/z 60", "f60", _A.F60),
    *_measured("f82", "f82", "", "Share of the organic signal at m/z 82", "f82", _A.F82),
    *_measured("nh4_balance", "Ammonium balance", "", "Ammonium over what would neutralise the anions",
               "AmmBalance", _Q.NO_BALANCE),
    *_measured("f_hso3", "fHSO3", "", "HSO3 over the sum of the five sulfate ions", "fHSO3", _Q.NO_TRIANGLE),
    *_measured("f_h2so4", "fH2SO4", "", "H2SO4 over the sum of the five sulfate ions", "fH2SO4", _Q.NO_TRIANGLE),
    *_measured("f_hso3_scaled", "fHSO3 / AS", "", "fHSO3 over that of ammonium sulfate", "fHSO3_Scaled",
               _Q.NO_TRIANGLE),
    *_measured("f_h2so4_scaled", "fH2SO4 / AS", "", "fH2SO4 over that of ammonium sulfate", "fH2SO4_Scaled",
               _Q.NO_TRIANGLE),
    *_measured("so4_as", "AS sulfate", MASS, "Sulfate from ammonium sulfate", "Sulfate_AS", _Q.NO_APPORTIONMENT),
    *_measured("so4_os", "OS sulfate", MASS, "Sulfate from organosulfates or sodium sulfate", "Sulfate_OS",
               _Q.NO_APPORTIONMENT),
    *_measured("so4_msa", "MSA sulfate", MASS, "Sulfate from methanesulfonic acid", "Sulfate_MSA",
               _Q.NO_APPORTIONMENT),
    *_measured("msa", "MSA", MASS, "Methanesulfonic acid, by apportionment", "MSA", _Q.NO_APPORTIONMENT),
    *_measured("msa_signature", "MSA from CH3SO2", MASS, "Methanesulfonic acid, from its signature ion",
               "MSA_Signature", _A.MSA_SIGNATURE),
    _integer("triangle", "Triangle", "Where the point lies, allowing for noise", "Triangle_AMS", TRIANGLE_STATES),
    Variable("triangle_sigma", "Distance outside", "σ", "How far outside the triangle the point lies; 0 inside",
             "Triangle_Sigma_AMS", _A.TRIANGLE_DISTANCE),
    _integer("triangle_side", "Side crossed", "The side that was crossed", "Triangle_Side_AMS", TRIANGLE_SIDES),
    _integer("acidic", "Acidic", "1 where the air is acidic beyond doubt", "Acidic_AMS"),
    _integer("acid_plume", "Acid plume", "1 inside an acid plume", "AcidPlume_AMS"),
    _integer("state", "State", "What was sampled", "State_AMS", RESULT_STATES),
    Variable("ce", "CE", "", "Collection efficiency", "CE_AMS", _A.CE),
    Variable("airbeam", "Air beam", "Hz", "N2 signal before the air-beam correction", "AirBeam_AMS", _A.AIRBEAM),
    _integer("n_frames", "Frames", "Number of frames in the value", "NFrames_AMS"),
    Variable("duration", "Duration", "s", "Measuring time of those frames", "Duration_AMS"),
    Variable("lat", "Latitude", "degrees_north", "Latitude", "Latitude", _A.POSITION),
    Variable("lon", "Longitude", "degrees_east", "Longitude", "Longitude", _A.POSITION),
    Variable("alt", "Altitude", "m", "Altitude above sea level", "Altitude", _A.ALTITUDE),
    Variable("pressure", "Pressure", "hPa", "Static pressure", "Pressure", _A.AIR_STATE),
    Variable("temperature", "Temperature", "K", "Static air temperature", "Temperature", _A.AIR_STATE),
    _integer("quality", "Quality", "Named bits; 0 is clean", "Quality_AMS"),
    _integer("absent", "Absent", "Named bits for optional fields that are missing", "Absent_AMS"),
)
# fmt: on

BY_NAME: dict[str, Variable] = {variable.name: variable for variable in VARIABLES}
COLUMN: dict[str, int] = {variable.name: index for index, variable in enumerate(VARIABLES)}
SPECIES = ("org", "so4", "no3", "nh4", "chl")
FRAME_WINDOW = "frame"


def window_name(seconds: int) -> str:
    return f"{seconds}s"
