"""The commands under Wine must give what they give on Linux, whatever the code page and the folder's name."""

import io
import json
import pkgutil

import pandas as pd
import pytest

from streamer.cli import commands
from tests.support.archives import read_netcdf
from tests.support.frames import CALIBRATION, flight
from tests.support.journal import journal_frames, write_settings
from tests.support.running import run_command
from tests.support.tofware import write_processed
from tests.windows.wine import PROGRAMS, PYTHON, STREAMER, on_windows, run, run_in_terminal, streamer

COMMANDS = [module.name for module in pkgutil.iter_modules(commands.__path__)]
JAPANESE = {"LC_ALL": "ja_JP.UTF-8"}


def run_lines(folder, lines, **environment):
    (folder / "lines.json").write_text(json.dumps(lines))
    return run(PYTHON, PROGRAMS / "every_command.py", "lines.json", cwd=folder, **environment)


@pytest.mark.parametrize(
    ("environment", "encodings"),
    [({}, "cp1252 cp1252"), ({"PYTHONIOENCODING": "cp437"}, "cp1252 cp437"), (JAPANESE, "cp932 cp932")],
    ids=["cp1252", "cp437", "cp932"],
)
def test_help_tables_and_errors_are_utf8_in_a_log(tmp_path, capsys, monkeypatch, environment, encodings):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fits.csv").write_text("time,CO2,CHO,σ µ 測\n2026-02-03T17:00:00Z,0.5,0.25,1\n", encoding="utf-8")
    lines = [
        *([name, "--help"] for name in COMMANDS),
        ["analyze", "fits.csv", "--unit", "no3eq"],
        ["analyze", "fits.csv", "--unit", "σ測"],
        ["analyze", "fits.csv", "--σ測"],
    ]
    done = run_lines(tmp_path, lines, **environment)
    on_linux = [run_command(capsys, *line) for line in lines]
    expected = " ".join([encodings, *(f"{each.out} exit {each.code}" for each in on_linux)])
    assert "".join(done.stdout.split()) == "".join(expected.split()), done.stderr
    assert "".join(done.stderr.split()) == "".join("".join(each.err for each in on_linux).split())
    assert "µg/m³" in done.stdout and "σ測" in done.stderr


@pytest.mark.parametrize("code_page", [437, 932])
def test_a_console_shows_every_sign(code_page):
    assert "µg/m³" in run_in_terminal(f"chcp {code_page} && {STREAMER} calibrate --help")


def test_the_commands_on_files_and_on_a_journal_work_in_a_folder_with_accents(folder):
    journal_frames(write_settings(folder, calibration=CALIBRATION), flight(120))
    (folder / "peaks é.csv").write_text("formula,intensity\nC5H8O4,100\n")
    (folder / "standards.csv").write_text("formula,sensitivity,lod\nC4H6O4,1,1\nC6H10O4,2,1\nC9H16O4,4,1\n")
    config = "--config streamer.toml --instrument ams1"
    lines = [
        "simulate --out nitraté.csv --duration 120 --standard ammonium_nitrate --true-calibration vérité.toml",
        "check nitraté.csv --unit Hz --timezone Europe/Zurich",
        "calibrate --ammonium-nitrate nitraté.csv,mass=20 --unit Hz --calibration vérité.toml --out étalonnages",
        "init café",
        "dashboards --out grafana",
        f"export {config} --format netcdf --out rendu --revision RA --comment Première",
        f"reprocess {config} --mark cloud --from 2026-02-03T17:00:05 --to 2026-02-03T17:00:10",
        f"corrections {config}",
        "rejected --config streamer.toml",
        "verify --config streamer.toml --repair",
    ]
    esi = ["esi", "peaks é.csv", "--standards", "standards.csv", "--model", "linear", "--plot", "tracé.html"]
    done = run_lines(folder, [*map(str.split, lines), esi], PYTHONWARNDEFAULTENCODING="1")
    assert done.stdout.count("exit 0\n") == len(lines) + 1, done.stdout + done.stderr
    assert not [line for line in done.stderr.splitlines() if "EncodingWarning" in line and "\\streamer\\" in line]
    (handed_in,) = (folder / "rendu").iterdir()
    assert len(read_netcdf(handed_in).time) == 120

    compared = streamer("compare", on_windows(handed_in), *config.split(), "--format", "csv", cwd=folder)
    assert pd.read_csv(io.StringIO(compared), index_col="variable").slope["org"] == pytest.approx(1, abs=0.01)


def test_analyze_reads_a_tofware_file(folder, capsys):
    path = write_processed(folder / "vol é_p.h5", count=4)
    line = "analyze", path, "--unit", "no3eq", "--format", "json"
    rows = json.loads(streamer(*line))
    assert [row["time"][:19] for row in rows] == [f"2026-02-13T17:00:0{second}" for second in range(4)]
    assert rows == [pytest.approx(row) for row in run_command(capsys, *line).rows]
