"""A product that is one file and one line of the list gets all that the released ones get, and changes none of them."""

from dataclasses import replace
from math import hypot

import numpy as np
import pandas as pd
import pytest

import streamer
from streamer.engine.layout import SumGroup
from streamer.engine.product import Product
from streamer.engine.products import PRODUCTS, variable_set
from streamer.model.quality import Quality
from streamer.model.settings.results import ResultSettings
from streamer.model.variables import MASS, RELEASED_NAMES, Variable, with_precision
from streamer.simulator.flight import Flight
from streamer.simulator.spectra import MIN_IONS
from tests.engine.making import calibration, frame, last, one, run
from tests.support.toy_product import HydrocarbonTracer

# CO2+ stands for itself, as much CO+, and 0.225 (1 + 0.25 + 0.04) of water ions.
PER_CO2 = 2 + 0.225 * 1.29
IONS = {"C4H9": 2.0, "C2H3O": 5.0, "CO2": 1.0, "CHO": 0.5}
REST = 5.5 + PER_CO2
SHARE = 2 / (2 + REST)
# For x / (x + y), σ = √(y² σx² + x² σy²) / (x + y)². Every ion has σ = 0.1.
SHARE_ERROR = hypot(REST * 0.1, 2 * 0.1 * hypot(1, 1, PER_CO2)) / (2 + REST) ** 2


@pytest.fixture
def register(monkeypatch):
    return lambda *added: monkeypatch.setattr("streamer.engine.products.PRODUCTS", [*PRODUCTS, *added])


class Potassium(Product):
    groups = (SumGroup("potassium", ("k",)),)
    variables = with_precision("potassium", "Potassium", MASS, "Nitrate-equivalent potassium", "K")

    def weights(self, ion, calibration):
        return {"k": 1.0} if ion.ion and ion.ion.parent == "K" else {}

    def compute(self, means, calibration):
        return dict(zip(("potassium", "potassium_err"), means.amount("potassium"), strict=True))


def test_the_list_is_read_when_it_is_needed(register):
    names = variable_set(ResultSettings()).names
    assert names[: len(RELEASED_NAMES)] == RELEASED_NAMES
    register(HydrocarbonTracer)
    assert variable_set(ResultSettings()).names == (*names, "f_c4h9", "f_c4h9_err")


def test_the_share_and_its_precision_are_those_worked_out_by_hand(register):
    register(HydrocarbonTracer)
    row = one(IONS, errors=0.1)
    assert (row.f_c4h9, row.f_c4h9_err) == pytest.approx((SHARE, SHARE_ERROR))


def test_a_window_gives_the_share_of_its_means_without_the_failed_fits(register):
    register(HydrocarbonTracer)
    frames = [frame(second, IONS | {"C4H9": c4h9}) for second, c4h9 in enumerate([1.0, np.nan, 9.0])]
    found = run(frames, average=60)
    assert found.results["frame"]["f_c4h9"] == pytest.approx([1 / (1 + REST), np.nan, 9 / (9 + REST)], nan_ok=True)
    assert [found.results["10s"]["f_c4h9"][-1], *found.averages["f_c4h9"]] == pytest.approx([5 / (5 + REST)] * 2)


def test_a_list_without_the_ion_gives_no_share(register):
    register(HydrocarbonTracer)
    assert np.isnan(one({"C2H3O": 5.0, "CO2": 1.0}).f_c4h9)


def test_a_rule_can_watch_it(register):
    register(HydrocarbonTracer)
    frames = [frame(second, IONS | {"C4H9": 9.0 if second == 3 else 2.0}) for second in range(6)]
    (event,) = run(frames, rules=[{"name": "traffic", "variable": "f_c4h9", "above": 0.4}]).events
    assert (event.kind, event.start_ms) == ("traffic", frames[3].time_ms)
    assert event.details["highest"] == pytest.approx(9 / (9 + REST))


@pytest.mark.filterwarnings("ignore:Masses rest on default")
def test_analyze_gives_it(register):
    register(HydrocarbonTracer)
    errors = {f"{name}_err": 0.1 for name in IONS}
    data = pd.DataFrame(IONS | errors, index=pd.date_range("2026-02-03", periods=4, freq="s"))
    each = streamer.analyze(data, unit="no3eq", corrected=["gas_co2"])
    mean = streamer.analyze(data, unit="no3eq", corrected=["gas_co2"], average=60)
    assert each[["f_c4h9", "f_c4h9_err"]].to_numpy() == pytest.approx(np.array([[SHARE, SHARE_ERROR]] * 4))
    assert mean[["f_c4h9", "f_c4h9_err"]].to_numpy() == pytest.approx(np.array([[SHARE, SHARE_ERROR / 2]]))


def test_a_mass_gets_the_collection_efficiency_and_needs_a_scale(register):
    register(Potassium)
    row = one({"K": 3.0, "j41K": 1.0}, calibration(collection_efficiency=0.5), errors=0.1)
    assert (row.potassium, row.potassium_err) == pytest.approx((8, 0.2 * 2**0.5))
    assert np.isnan(one({"K": 3.0}, unit="relative").potassium)


def test_a_failed_fit_that_no_flag_would_show_makes_the_value_missing(register):
    register(Potassium)
    row = one(IONS | {"K": np.nan, "j41K": 1.0})
    assert np.isnan(row.potassium)
    assert not row.has(Quality.FAILED_FIT)


def test_an_added_product_does_not_flag_its_estimated_precision(register):
    register(Potassium)
    errors = dict.fromkeys(IONS, 0.1)
    row = last([frame(second, IONS | {"K": 1.0 + second % 2}, errors=errors) for second in range(20)])
    assert row.potassium_err == pytest.approx(0.5**0.5)
    assert not row.has(Quality.ESTIMATED_UNCERTAINTY)


def test_a_hundred_added_variables_each_go_missing_alone(register):
    alkyls = [f"C{carbons}H{2 * carbons + 1}" for carbons in range(1, 51)]

    class Alkyls(Product):
        groups = tuple(SumGroup(name, (name,)) for name in alkyls)
        variables = tuple(each for name in alkyls for each in with_precision(name, name, MASS, name, name))

        def weights(self, ion, calibration):
            return {name: ion.mass for name in alkyls if ion.is_named(name)}

        def compute(self, means, calibration):
            pairs = ((name, f"{name}_err") for name in alkyls)
            return {key: value for keys in pairs for key, value in zip(keys, means.amount(keys[0]), strict=True)}

    register(Alkyls)
    signals = np.where(np.eye(50), np.nan, np.arange(1.0, 51))
    frames = [frame(second, dict(zip(alkyls, row, strict=True)), errors=0.14) for second, row in enumerate(signals)]
    results = run(frames).results["frame"]
    assert results.variables.added[-100:] == Alkyls.variables
    np.testing.assert_allclose(np.array([results[name] for name in alkyls]).T, signals / 1.4)
    np.testing.assert_allclose(np.array([results[f"{name}_err"] for name in alkyls]).T, signals * 0 + 0.1)


class Unfinished(Product):
    variables = (
        *with_precision("amine", "Amine", "", "Never computed", "Amine"),
        Variable("smoke", "Smoke", "", "Never computed", "Smoke", kind="integer", codes=("no", "yes", "unknown")),
    )

    def weights(self, ion, calibration):
        return {}

    def compute(self, means, calibration):
        return {"amine_err": np.ones_like(means.in_plume, float)}


@pytest.mark.filterwarnings("ignore:Masses rest on default")
def test_a_variable_that_nothing_fills_is_missing(register):
    register(Unfinished)
    found = run([frame(second, IONS) for second in range(3)], average=2)
    for results in (*found.results.values(), found.averages):
        assert np.isnan(results["amine"]).all() and np.isnan(results["amine_err"]).all()
        assert (results["smoke"] == 2).all()
    assert streamer.analyze(pd.Series(IONS), unit="no3eq", corrected=["gas_co2"])["smoke"].tolist() == ["unknown"]


@pytest.mark.parametrize(("method", "words"), [("weights", "weighs sums"), ("compute", "computes variables")])
def test_a_name_that_was_not_declared_is_refused(register, method, words):
    register(type("Careless", (Unfinished,), {method: lambda *_: {"so4": 1.0}}))
    with pytest.raises(ValueError, match=f"Careless {words} that it doesn't declare: .'so4'."):
        one(IONS)


@pytest.mark.parametrize("options", [{}, {"errors": False}, {"shared_background": 7}])
def test_added_products_change_no_released_column_of_a_simulated_flight(register, options):
    rng = np.random.default_rng(0)
    frames = [
        replace(each, signals=np.where(rng.random(MIN_IONS) < 0.005, np.nan, each.signals))
        for each in Flight(duration=500, n_ions=MIN_IONS, **options).frames()
    ]
    before = run(frames)
    register(HydrocarbonTracer, Potassium, Unfinished)
    after = run(frames)
    assert np.isfinite(after.results["60s"]["f_c4h9_err"]).any()
    for window, results in before.results.items():
        for name in RELEASED_NAMES:
            np.testing.assert_allclose(after.results[window][name], results[name], 1e-9, 1e-12, err_msg=name)
