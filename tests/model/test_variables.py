from dataclasses import replace

import numpy as np
import pytest

from streamer.engine.products import variable_set
from streamer.model.frame import Position
from streamer.model.quality import MEANINGS, Absent, Quality, flag_names
from streamer.model.results import Results
from streamer.model.settings.results import ResultSettings
from streamer.model.variables import POSITION_VARIABLES, RELEASED_NAMES, Variable, VariableSet, with_precision

VARIABLES = variable_set(ResultSettings())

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
    assert VARIABLES["triangle"].codes == ("inside", "edge", "outside", "undetermined")
    assert VARIABLES["state"].codes[:4] == ("ambient", "filter", "calibration", "cloud")


def test_names_are_unique():
    assert len(set(VARIABLES.names)) == len({variable.archive_name for variable in VARIABLES}) == len(VARIABLES)


AMINE = with_precision("amine", "Amine", "", "An amine", "Amine")
CO = Variable("co", "CO", "ppb", "Carbon monoxide", "CO")


def test_released_variables_keep_their_order_and_added_ones_follow():
    variables = VariableSet([CO, *reversed(VARIABLES.released), *AMINE])
    assert variables.names == (*RELEASED_NAMES, "co", "amine", "amine_err")
    assert (variables.released, variables.added) == (VARIABLES.released, (CO, *AMINE))
    assert variables.columns(["org_err", "co"]).tolist() == [1, 76]
    assert "co" in variables and "co" not in VARIABLES


def test_sets_are_equal_by_content():
    assert len({VariableSet(VARIABLES), VARIABLES}) == 1
    assert VariableSet([*VARIABLES, CO]) != VariableSet([*VARIABLES, replace(CO, unit="ppm")])


def test_a_value_knows_its_precision_and_limit():
    assert (VARIABLES.error_of("so4").name, VARIABLES.limit_of("so4").name) == ("so4_err", "so4_dl")
    assert VARIABLES.limit_of("o_to_c") is VARIABLES.error_of("ce") is None


def test_the_columns_after_acid_plume_hold_in_any_state():
    context = RELEASED_NAMES[RELEASED_NAMES.index("acid_plume") + 1 :]
    assert tuple(variable.name for variable in VARIABLES if not variable.ambient_only) == context


def test_position_variables_are_the_fields_of_a_position():
    assert tuple(variable.name for variable in POSITION_VARIABLES) == Position._fields


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"name": "so4"}, "More than one variable is called 'so4'"),
        ({"archive_name": "Latitude"}, "More than one variable is called 'Latitude'"),
        ({"name": "a,b"}, "can't be a variable's name"),
        ({"name": "present"}, "can't be a variable's name"),
        ({"missing": Absent.CE}, "can't have a bit"),
        ({"role": "error"}, "must name a variable"),
        ({"kind": "integer", "codes": ("low", "high")}, "a code for a missing value"),
    ],
)
def test_a_variable_that_could_not_be_stored_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        VariableSet([*VARIABLES, replace(CO, **changes)])


def test_an_added_variable_goes_missing_with_its_precision_and_sets_no_bit():
    variables = VariableSet([*VARIABLES, *AMINE])
    rows = np.zeros((2, len(variables)))
    rows[:, variables.columns(["amine", "amine_err"])] = [[np.inf, 1], [2, np.nan]]
    variables.flag_missing(rows)
    found = rows[:, variables.columns(["amine", "amine_err", "quality", "absent"])]
    np.testing.assert_array_equal(found, [[np.nan, np.nan, 0, 0], [2, np.nan, 0, 0]])
    assert [variable.guards for variable in AMINE] == [{}, {}]


def test_only_results_with_the_same_variables_are_joined():
    plain, wider = Results.join([], VARIABLES), Results.join([], VariableSet([*VARIABLES, CO]))
    assert Results.join([wider, wider]).values.shape == (0, len(VARIABLES) + 1)
    with pytest.raises(ValueError, match="different variables"):
        Results.join([plain, wider])
