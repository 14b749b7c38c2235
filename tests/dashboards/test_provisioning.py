"""`streamer dashboards`, and what Grafana needs of its files."""

import re
import shlex

import pytest
import yaml
from typer.testing import CliRunner

from streamer.cli import build_app
from streamer.model.errors import InputError
from tests.dashboards.viewer import BOARDS, read_board
from tests.support.docs import blocks


def write(out, *options):
    result = CliRunner().invoke(build_app(), ["dashboards", "--out", str(out), *options], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    (source,) = yaml.safe_load((out / "datasources/ams.yaml").read_text())["datasources"]
    return source


def test_the_default_is_influxdb_1_and_the_database_ams(tmp_path):
    source = write(tmp_path)
    assert (source["type"], source["url"]) == ("influxdb", "http://127.0.0.1:8086")
    assert (source["jsonData"]["dbName"], source["jsonData"]["timeInterval"]) == ("ams", "1s")
    assert "secureJsonData" not in source
    (provider,) = yaml.safe_load((tmp_path / "dashboards/ams.yaml").read_text())["providers"]
    assert provider["options"]["path"] == str(tmp_path / "dashboards/ams")


@pytest.mark.parametrize(("version", "port"), [("2", 8086), ("3", 8181)])
def test_later_versions_take_a_token_from_the_environment(tmp_path, version, port):
    source = write(tmp_path, "--influxdb", version)
    assert source["url"] == f"http://127.0.0.1:{port}"
    assert source["jsonData"]["httpHeaderName1"] == "Authorization"
    assert source["secureJsonData"] == {"httpHeaderValue1": "Token $INFLUXDB_TOKEN"}


def test_no_query_for_influxdb_3_is_unbounded(tmp_path):
    write(tmp_path, "--influxdb", "3")
    targets = [t for name in BOARDS for panel in read_board(tmp_path, name)["panels"] for t in panel["targets"]]
    assert all(re.search(r"\$timeFilter|time > now", target["query"]) for target in targets)


def test_names_stay_text(tmp_path):
    source = write(tmp_path, "--database", 'no: "$HOME" #µ', "--username", "a$b")
    assert (source["jsonData"]["dbName"], source["basicAuthUser"]) == ('no: "$$HOME" #µ', "a$$b")
    assert source["secureJsonData"] == {"basicAuthPassword": "$INFLUXDB_PASSWORD"}


def test_slow_frames_are_neither_gaps_nor_old(tmp_path):
    assert write(tmp_path, "--frame-duration", "60")["jsonData"]["timeInterval"] == "60s"
    panels = {panel["title"]: panel for panel in read_board(tmp_path, "flight")["panels"]}
    assert panels["Sulfate, µg/m³"]["timeFrom"] == "180s"
    assert 120_000 <= panels["Composition"]["fieldConfig"]["defaults"]["custom"]["spanNulls"] < 180_000


def test_the_tiles_keep_their_values_through_a_pause(tmp_path):
    assert write(tmp_path, "--pause", "60")["jsonData"]["timeInterval"] == "1s"
    panels = {panel["title"]: panel for panel in read_board(tmp_path, "flight")["panels"]}
    assert panels["Sulfate, µg/m³"]["timeFrom"] == "80s"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--url", "localhost:8086"], "--url: must look like http://"),
        (["--url", "http://me:secret@127.0.0.1"], "--url: must hold no login"),
        (["--url", "http://127.0.0.1:port"], "--url: "),
        (["--frame-duration", "0"], "above 0"),
        (["--frame-duration", "nan"], "above 0"),
        (["--pause", "-1"], "from 0"),
        (["--database", " "], "empty"),
        (["--influxdb", "2", "--username", "me"], "take a token"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        write(tmp_path / "out", *options)
    assert not (tmp_path / "out").exists()


def test_other_files_in_the_folder_are_left_alone(tmp_path):
    mine = tmp_path / "mine.json"
    mine.write_text("{}")
    with pytest.raises(InputError, match="is a file"):
        write(mine)
    write(tmp_path)
    assert mine.read_text() == "{}"


def test_the_manuals_commands_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [line for block in blocks("docs/grafana.md", "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("streamer ")]
    assert [CliRunner().invoke(build_app(), command).exit_code for command in commands] == [0] * 4


@pytest.mark.parametrize("name", BOARDS)
def test_panels_fill_the_grid_without_overlap(provisioning, name):
    places = [panel["gridPos"] for panel in read_board(provisioning, name)["panels"]]
    cells = [(p["y"] + y, p["x"] + x) for p in places for y in range(p["h"]) for x in range(p["w"])]
    assert sorted(cells) == [(y, x) for y in range(max(cells)[0] + 1) for x in range(24)]


@pytest.mark.parametrize("name", BOARDS)
def test_grafanalibs_unsuitable_defaults_are_all_replaced(provisioning, name):
    board = read_board(provisioning, name)
    (source,) = yaml.safe_load((provisioning / "datasources/ams.yaml").read_text())["datasources"]
    assert board["schemaVersion"] == 39
    assert board["refresh"] in board["timepicker"]["refresh_intervals"]
    assert len({panel["id"] for panel in board["panels"]}) == len(board["panels"])
    for panel in board["panels"]:
        targets = panel["targets"]
        assert panel["pluginVersion"] == "11.6.0"
        assert len({target["refId"] for target in targets} - {""}) == len(targets)
        assert all(part["datasource"] == {"type": "influxdb", "uid": source["uid"]} for part in (panel, *targets))
        assert panel["fieldConfig"]["defaults"]["thresholds"]["steps"][0]["value"] is None
        if panel["type"] == "stat":
            assert panel["options"]["reduceOptions"]["calcs"] == ["lastNotNull"]
        if panel["type"] == "state-timeline":
            assert panel["fieldConfig"]["defaults"]["color"]["mode"] == "fixed"
        if panel["type"] == "xychart":
            assert panel["options"]["mapping"] == "manual"
            assert {series["frame"]["matcher"]["id"] for series in panel["options"]["series"]} == {"byIndex"}


@pytest.mark.parametrize("name", BOARDS)
def test_nothing_comes_from_the_internet(provisioning, name):
    assert "://" not in (provisioning / f"dashboards/ams/{name}.json").read_text()
    maps = [panel for panel in read_board(provisioning, name)["panels"] if panel["type"] == "geomap"]
    assert all(panel["options"]["basemap"]["type"] == "geojson" for panel in maps)
