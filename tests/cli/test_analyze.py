import csv
import io
import json
import shlex

import pytest
from pytest import approx

from streamer.model.quality import Quality
from tests.support.docs import blocks
from tests.support.running import run_command

SERIES = "time,HCl\n2026-02-03T17:00:00Z,1.3\n2026-02-03T17:00:01Z,2.6\n2026-02-03T17:00:02Z,7.8\n"


@pytest.fixture
def analyze(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def on_text(text, *options):
        (tmp_path / "in.csv").write_text(text)
        return run_command(capsys, "analyze", "in.csv", *options)

    return on_text


def column(outcome, name):
    assert outcome.code == 0, outcome.err
    return [row[name] for row in json.loads(outcome.out)]


def test_five_real_spectra_give_their_published_ratios(shared_data, capsys):
    with (shared_data / "factors" / "published.csv").open() as file:
        published = list(csv.DictReader(file))
    assert len(published) == 5
    for expected in published:
        outcome = run_command(capsys, "analyze", shared_data / "factors" / expected["file"], "--format", "csv")
        (found,) = csv.DictReader(io.StringIO(outcome.out))
        for name, tolerance in ("o_to_c", 0.03), ("h_to_c", 0.03), ("om_to_oc", 0.07):
            assert float(found[name]) == approx(float(expected[name]), abs=tolerance)
        assert (found["time"], found["org"], found["triangle"]) == ("", "", "undetermined")


def test_frames_averages_and_windows(analyze):
    options = "--unit", "no3eq", "--format", "json"
    assert column(analyze(SERIES, *options), "chl") == approx([1, 2, 6])
    assert column(analyze(SERIES, *options, "--window", "2"), "chl") == approx([1, 1.5, 4])
    averaged = analyze(SERIES, *options, "--average", "2")
    assert column(averaged, "chl") == approx([1.5, 6])
    assert column(averaged, "time") == ["2026-02-03T17:00:00Z", "2026-02-03T17:00:02Z"]


def test_shuffled_repeated_and_conflicting_rows(analyze):
    rows = ((2, 7.8), (0, 1.3), (2, 7.8), (1, 2.6), (0, 99), (1, 2.6))
    text = "time,HCl\n" + "".join(f"2026-02-03T17:00:0{second}Z,{signal}\n" for second, signal in rows)
    outcome = analyze(text, "--unit", "no3eq", "--format", "json")
    assert column(outcome, "chl") == approx([1, 2, 6])
    assert [bool(bits & Quality.CONFLICT) for bits in column(outcome, "quality")] == [True, False, False]
    assert "2026-02-03T17:00:00Z" in outcome.err


def test_the_reading_options_reach_the_reader(analyze):
    text = "time;HCl\n03/02/2026 12:00:00;1,300\n"
    assert "--date-order" in analyze(text).err
    options = "--date-order", "dmy", "--timezone", "-05:00", "--decimal", "comma", "--unit", "no3eq"
    outcome = analyze(text, *options, "--format", "json")
    assert (column(outcome, "time"), column(outcome, "chl")) == (["2026-02-03T17:00:00Z"], approx([1]))


def test_a_calibration_that_is_given_serves_every_row(analyze, tmp_path):
    (tmp_path / "c.toml").write_text("valid_from = 2026-02-03T17:00:01Z\n[rie]\nchl = 2.6")
    outcome = analyze(SERIES, "--unit", "no3eq", "--calibration", "c.toml", "--format", "json")
    assert (column(outcome, "chl"), column(outcome, "calibration")) == (approx([0.5, 1, 3]), ["c"] * 3)
    assert "earlier rows" in outcome.err


def test_the_daemon_s_settings_bring_their_calibrations_and_rules(analyze, tmp_path):
    (tmp_path / "calibrations").mkdir()
    for name in "a", "b":
        text = f'instrument = "{name}"\nvalid_from = 2026-02-03T17:00:01Z\n[rie]\nchl = 2.6'
        (tmp_path / "calibrations" / f"{name}.toml").write_text(text)
    rule = '[[alerts.rules]]\nname = "salt"\nvariable = "chl"\nwindow = "60s"\nabove = 1.5'
    (tmp_path / "s.toml").write_text(f'[reading]\nunit = "no3eq"\n{rule}')
    assert "a, b" in analyze(SERIES, "--config", "s.toml").err
    options = "--config", "s.toml", "--instrument", "b", "--format", "json"
    assert column(analyze(SERIES, *options), "calibration") == ["default", "b", "b"]
    assert column(analyze(SERIES, *options, "--events"), "start") == ["2026-02-03T17:00:02Z"]


def test_a_placeholder_triangle_is_said_in_words(analyze):
    outcome = analyze("ion,signal\nSO,4\nSO2,5\nSO3,0.5\nHSO3,0.4\nH2SO4,0.1\n")
    assert "placeholder" in outcome.err
    assert "placeholder_triangle" in outcome.out
    assert "inside" in outcome.out


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("", (), "in.csv"),
        ("a,b\n1,2\n", (), "no ion names"),
        (SERIES, ("--calibration", "none.toml"), "none.toml"),
        (SERIES, ("--method", "best"), "improved-ambient"),
        (SERIES, ("--average", "0"), "--average"),
        (SERIES, ("--average", "nan"), "average"),
        (SERIES, ("--window", "0"), "1 to 3,600"),
        (SERIES, ("--window", "10", "--events"), "one at a time"),
    ],
)
def test_bad_input_is_exit_2_and_one_message(analyze, text, options, words):
    outcome = analyze(text, *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err


def test_the_manual_s_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "streamer.toml").touch()
    lines = [line for block in blocks("docs/analyze.md", "sh") for line in block.splitlines()]
    outcomes = [run_command(capsys, *shlex.split(line)[1:]) for line in lines if "--speed" not in line]
    assert [outcome.code for outcome in outcomes] == [0] * len(outcomes)
    assert outcomes[3].out.splitlines()[1].split()[:2] == ["acid_plume", "2026-02-03T17:06:41Z"]
    (example,) = blocks("docs/analyze.md", "python")
    names = {}
    with pytest.warns(UserWarning, match="Simulated"):
        exec(example, names)
    assert len(names["minutes"]) == 10
    assert 0 < names["ratios"]["o_to_c"][0] < 1


SULFURIC_ACID = {"SO": 1.6, "SO2": 2.0, "SO3": 0.4, "HSO3": 0.4, "H2SO4": 0.2, "NH2": 0.1, "NH3": 0.1}


def acid_rows(error=None):
    cells = SULFURIC_ACID | ({f"{ion}_err": error for ion in SULFURIC_ACID} if error else {})
    return f"time,{','.join(cells)}\n1770138000,{','.join(map(str, cells.values()))}\n"


@pytest.mark.parametrize("options", [("--unit", "no3eq"), ("--unit", "no3eq", "--events"), ("--events",)])
def test_acid_that_could_not_be_tested_does_not_pass_for_neutral_air(analyze, options):
    assert "Acid could not be tested in 1 of 1 ambient rows" in analyze(acid_rows(), *options).err


def test_acid_with_a_precision_is_tested(analyze):
    outcome = analyze(acid_rows(error=0.01), "--unit", "no3eq", "--format", "json")
    assert column(outcome, "acidic") == [1]
    assert "could not be tested" not in outcome.err


def test_failed_fits_are_said_in_words(analyze):
    assert "A fit failed in 1 of 2 rows" in analyze("time,CO2,C3H7\n1770138000,1,2\n1770138001,1,NaN\n").err


@pytest.mark.parametrize("unit", ["Hz", "no3eq", "ug/m3"])
def test_rows_that_are_not_a_second_apart_need_a_duration(analyze, unit):
    def text(more_header="", more=""):
        return f"time,CO2{more_header}\n" + "".join(f"1770138000.{tenth},1{more}\n" for tenth in range(5))

    assert "Rows are 0.1 s apart" in analyze(text(), "--unit", unit).err
    assert "apart" not in analyze(text(",duration", ",0.1"), "--unit", unit).err
    assert "apart" not in analyze(text(",CO2_err", ",0.1"), "--unit", unit).err
