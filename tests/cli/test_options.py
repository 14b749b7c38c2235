import pytest

from tests.support.running import run_command


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("simulate --out absent/flight.csv", "--out: there is no folder absent."),
        ("simulate --out flight.csv --truth .", "--truth: . is a folder."),
        ("simulate --out flight.csv --true-calibration taken/true.toml", "there is no folder taken."),
        ("esi taken --standards taken --plot absent/plot.html", "--plot: there is no folder absent."),
        ("dashboards --out taken/grafana", "--out: taken is a file."),
        ("backup --config taken --out taken", "--out: taken is a file."),
        ("calibrate --msa taken --out taken", "--out: taken is a file."),
        ("export --config taken --instrument ams1 --format csv --out taken/out", "--out: taken is a file."),
    ],
)
def test_an_impossible_output_path_is_bad_usage_and_nothing_is_written(tmp_path, monkeypatch, capsys, line, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    outcome = run_command(capsys, *line.split())
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
