import re

import numpy as np
import pytest

from streamer import __version__
from streamer.inputs.navigation.files import read_navigation
from streamer.model.frame import Position
from streamer.model.quality import Quality
from streamer.model.times import parse_time
from streamer.simulator.air import Air
from streamer.simulator.flight import Flight
from streamer.simulator.instrument import Instrument
from tests.support import docs
from tests.support.archives import START, column, keyword, read_csv, read_icartt, seconds, sulfate
from tests.support.journal import journal_frames, write_settings

KEYWORDS = [
    "PI_CONTACT_INFO", "PLATFORM", "LOCATION", "ASSOCIATED_DATA", "INSTRUMENT_INFO", "DATA_INFO", "UNCERTAINTY",
    "ULOD_FLAG", "ULOD_VALUE", "LLOD_FLAG", "LLOD_VALUE", "DM_CONTACT_INFO", "PROJECT_INFO", "STIPULATIONS_ON_USE",
    "OTHER_COMMENTS", "REVISION", "R0",
]  # fmt: skip


def test_midnight(config, export):
    journal_frames(config, seconds(parse_time("2026-02-03T23:59:59Z"), 3))
    dataset = read_icartt(export("icartt"))
    assert column(dataset, "Time_Start") == [86399, 86400, 86401]
    assert column(dataset, "Time_Stop") == [86400, 86401, 86402]
    assert column(dataset, "Time_Mid") == [86399.5, 86400.5, 86401.5]
    assert dataset.dateOfCollection == (2026, 2, 3)


def test_the_header_follows_the_standard(config, export):
    config.write_text(docs.blocks("docs/archives.md", "toml")[0])
    journal_frames(config, [sulfate(START + 1000 * n, position=Position(40, -73)) for n in range(3)])
    path = export("icartt")
    dataset, lines = read_icartt(path), path.read_text(encoding="ascii").splitlines()
    count = len(lines) - 3

    assert path.name == "AMS-ams1_DC8_20260203_R0.ict"
    assert lines[0] == f"{count}, 1001, V02_2016"
    assert (lines[1], lines[2], lines[4]) == ("Last, First", "Your institute", "EXAMPLE-2026")
    assert [line.partition(":")[0] for line in lines[count - 1 - len(KEYWORDS) : count - 1]] == KEYWORDS
    assert lines[count - 1].split(",") == list(dataset.variables)
    wanted = {
        "Sulfate_PM1_AMS",
        "Sulfate_prec_PM1_AMS",
        "Sulfate_DL_PM1_AMS",
        "OtoC_Ratio_PM1_AMS",
        "AmmBalance_PM1_AMS",
    }
    assert wanted <= dataset.variables.keys()
    assert all(variable.standardname and variable.longname for variable in dataset.variables.values())
    assert (keyword(dataset, "ULOD_FLAG"), keyword(dataset, "LLOD_FLAG")) == ("-7777", "-8888")
    limits = dict(zip(dataset.dependentVariables, keyword(dataset, "LLOD_VALUE").split(", "), strict=True))
    assert (limits["Sulfate_PM1_AMS"], limits["Latitude"]) == ("Sulfate_DL_PM1_AMS", "N/A")
    assert re.search(r"O/C 28%, H/C 13%.*35% \(2 sigma\)", keyword(dataset, "UNCERTAINTY"))
    assert "improved-ambient" in keyword(dataset, "DATA_INFO")
    assert f"AMS Streamer {__version__}. Calibration: plain" in keyword(dataset, "OTHER_COMMENTS")
    assert "N/A" not in export.warnings
    assert [(time, fix.lat) for time, fix in read_navigation(path)[0]][:2] == [(START, 40), (START + 1000, 40)]


def test_absent_details_give_na_and_a_warning(config, export):
    journal_frames(config, seconds(START, 1))
    dataset = read_icartt(export("icartt"))
    assert (dataset.PIName, dataset.missionName, keyword(dataset, "PLATFORM")) == ("N/A", "N/A", "N/A")
    assert "location_id, campaign.pi_name" in export.warnings


def test_what_is_not_ambient_is_missing(config, export):
    states = "ambient", "filter", "cloud", "calibration"
    journal_frames(config, [sulfate(START + 1000 * n, state=s, position=Position(40, 7)) for n, s in enumerate(states)])
    dataset = read_icartt(export("icartt"))
    np.testing.assert_equal(column(dataset, "Sulfate_PM1_AMS"), [10, np.nan, np.nan, np.nan])
    np.testing.assert_equal(column(dataset, "AcidPlume_AMS"), [0, np.nan, np.nan, np.nan])
    assert column(dataset, "State_AMS") == [0, 1, 3, 2]
    assert column(dataset, "Latitude") == [40] * 4


@pytest.mark.parametrize(
    ("starts", "duration", "options", "interval", "stops"),
    [
        ([0, 100, 200], 0.1, (), 0.1, [100, 200, 300]),
        ([0, 1000, 2000], 1, (), 1, [1000, 2000, 3000]),
        ([0, 998, 5000], 1, (), 0, [998, 1998, 6000]),
        ([0, 60_000], 60, (), 0, [60_000, 120_000]),
        ([3000, 13_000], 1, ("--average", 10), 0, [10_000, 20_000]),
    ],
)
def test_data_interval_and_stop_times(config, export, starts, duration, options, interval, stops):
    journal_frames(config, [sulfate(START + start, duration=duration) for start in starts])
    dataset = read_icartt(export("icartt", *options))
    assert dataset.dataIntervalCode == [interval]
    assert column(dataset, "Time_Stop") == [(61_200_000 + stop) / 1000 for stop in stops]


def test_no_value_can_be_taken_for_a_flag(config, export):
    journal_frames(config, [sulfate(START, -9999), sulfate(START + 1000, -8888), sulfate(START + 2000, np.nan)])
    dataset = read_icartt(export("icartt"))
    np.testing.assert_equal(column(dataset, "Sulfate_PM1_AMS"), [-9999, -8888, np.nan])
    assert (dataset.variables["Sulfate_PM1_AMS"].miss, keyword(dataset, "LLOD_FLAG")) == ("-99999", "-88888")


def test_users_text_cannot_break_the_header(config, export):
    config.write_text(
        '[archive.campaign]\npi_name = "=cmd(),@x"\npi_affiliation = "Zürich\\r\\n\\u2028Süd"\nmission = "\\n"\n'
        'platform = "DC-8\\nREVISION: R9\\n1,2,3"\n',
        encoding="utf-8",
    )
    journal_frames(config, seconds(START, 2))
    dataset = read_icartt(export("icartt"))
    assert (dataset.PIName, dataset.PIAffiliation, dataset.missionName) == ("'=cmd(), @x", "Zürich Süd", "N/A")
    assert (dataset.revision, keyword(dataset, "PLATFORM")) == ("0", "DC-8 REVISION: R9 1,2,3")
    assert column(dataset, "Sulfate_PM1_AMS") == [10, 10]


@pytest.mark.parametrize(("average", "missing"), [((), range(100, 110)), (("--average", 60), [1])])
def test_apportioned_sulfate_is_missing_in_acid(config, export, average, missing):
    """Ten seconds of acid. Their minute has 5 of ammonium sulfate to 1.7 of acid: a balance near 0.75 as a whole."""
    neutral, acid = Air(so4_as=5.0), Air(so4_as=5.0, so4_acid=10.0)
    parts = (0, neutral, 100), (100, acid, 10), (110, neutral, 70)
    write_settings(config.parent, calibration=Flight().calibration_toml)
    for second, air, count in parts:
        journal_frames(config, Instrument(seed=second, start_ms=START + 1000 * second, n_ions=100).measure(air, count))
    dataset, rows = read_icartt(export("icartt", *average)), read_csv(export("csv", *average))
    for stem in ("Sulfate_AS", "Sulfate_OS", "Sulfate_MSA", "MSA"):
        for name in (f"{stem}_PM1_AMS", f"{stem}_prec_PM1_AMS"):
            assert np.flatnonzero(np.isnan(column(dataset, name))).tolist() == list(missing), name
    assert np.isfinite(column(dataset, "Sulfate_PM1_AMS")).all()
    assert all(float(rows[row]["so4_os"]) < -1 for row in missing)  # what the method makes of it
    assert [bool(int(rows[row]["quality"]) & Quality.TOO_ACIDIC) for row in missing] == [not average] * len(missing)


def test_ratios_have_standard_names(config, export):
    journal_frames(config, seconds(START, 1))
    variables = read_icartt(export("icartt")).variables
    assert variables["AmmBalance_PM1_AMS"].standardname.startswith("AerComp_AmmBalance_InSitu_")
    assert variables["OAtoOC_PM1_AMS"].standardname.startswith("AerComp_OAtoOC_InSitu_")
