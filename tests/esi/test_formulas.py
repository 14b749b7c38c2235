from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.esi.formulas import parse_peak
from streamer.model.errors import InputError


@pytest.mark.parametrize(
    ("formula", "column", "adduct"),
    [
        ("C9H14O5", "", ""),
        (" 'c9h14o5' ", "", ""),
        ("C₉H₁₄O₅", "", ""),
        ("C9 H14 O5 N0", "", ""),
        ("O5H14C9", "[M+Na]+", "Na"),
        ("C9H14O5", "H+", "H"),
        ("[C9H14O5+H]+", "", "H"),
        ("C9H14O5 + Na", "", "Na"),
        ("C9H15O5+", "", "H"),
        ("C9H14O5H+", "", "H"),
        ("C9H14NaO5", "", "Na"),
        ("C9H14O5NA+", "Na", "Na"),
    ],
)
def test_spellings_of_one_molecule(formula, column, adduct):
    molecule, found = parse_peak(formula, column)
    assert (molecule.formula, found) == ("C9H14O5", adduct)


@pytest.mark.parametrize(
    ("formula", "column", "cause"),
    [
        ("H2SO4", "", "no carbon"),
        ("HCl", "", "no carbon"),
        ("[C9H14O5-H]-", "", "not a neutral formula"),
        ("[C9H14O5+K]+", "", "neither H"),
        ("C9H14O5", "NH4", "neither H"),
        ("C9H14O5Na", "H", "can't be an ion"),
        ("[C9H14O5+Na]+", "H", "can't be an ion"),
        ("C9H12O5Na2", "", "more than one"),
        ("C9H14O5K+", "", "neither H"),
        ("C9H1405", "", "zero typed for O"),
        ("Total", "", "not a formula"),
        ("", "", "is missing"),
    ],
)
def test_what_is_refused(formula, column, cause):
    with pytest.raises(InputError, match=cause):
        parse_peak(formula, column)


@given(st.text("CHONSalc0129[]+- ²", max_size=12))
def test_any_text_is_a_molecule_with_carbon_or_refused(text):
    with suppress(InputError):
        molecule, _ = parse_peak(text)
        assert molecule.count("C") > 0
        assert molecule.adjusted_mass >= 0
