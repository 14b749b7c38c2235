from streamer.model.quality import MEANINGS, Absent, Quality, flag_names
from streamer.model.variables import BY_NAME, VARIABLES

STORED_QUALITY = """no_org no_so4 no_no3 no_nh4 no_chl no_ratios no_f44 no_balance no_triangle no_apportionment
no_uncertainty below_detection failed_fit key_ion_absent estimated_uncertainty uncalibrated placeholder_triangle
too_acidic nitrate_rich low_airbeam airbeam_uncorrected gas_co2_uncorrected suspect_clock conflict not_ambient
unit_mass simulated"""
STORED_ABSENT = """position altitude air_state detection_limits airbeam msa_signature unit_mass_estimate organic_carbon
triangle_distance ce f43 f60 f82"""


def test_stored_bits_are_never_renumbered():
    for bit, name in enumerate(STORED_QUALITY.split()):
        assert flag_names(1 << bit) == [name]
    for bit, name in enumerate(STORED_ABSENT.split()):
        assert Absent[name.upper()] == 1 << bit
    assert set(MEANINGS) == set(Quality)


def test_stored_codes_are_never_renumbered():
    assert BY_NAME["triangle"].codes == ("inside", "edge", "outside", "undetermined")
    assert BY_NAME["state"].codes[:4] == ("ambient", "filter", "calibration", "cloud")


def test_names_are_unique():
    assert len(BY_NAME) == len({variable.archive_name for variable in VARIABLES}) == len(VARIABLES)
