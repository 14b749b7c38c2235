"""The examples in config/, as they stand and with their commented-out keys switched on."""

import re

import pytest

from streamer.configuration import load_settings
from streamer.model.calibration import load_calibration
from tests.support.docs import ROOT


@pytest.fixture(autouse=True)
def secrets(monkeypatch):
    for name in ("MQTT_DAEMON_PASSWORD", "MQTT_PASSWORD", "INFLUXDB_TOKEN", "WEB_TOKEN", "ALERT_ADDRESS"):
        monkeypatch.setenv(name, f"value of {name}")


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.toml")), ids=lambda path: path.stem)
def test_the_commented_keys_are_real(path, tmp_path):
    load = load_calibration if path.stem == "calibration" else load_settings
    text, copy = path.read_text(encoding="utf-8"), tmp_path / path.name
    copy.write_text(text, encoding="utf-8")
    plain = load(copy)
    copy.write_text(re.sub(r"(?m)^# (?=\w+ = |\[\w)", "", text), encoding="utf-8")
    assert load(copy) != plain


def test_the_flight_example_uses_a_real_broker_and_guards_its_open_page():
    settings = load_settings(ROOT / "config/flight.toml")
    assert (settings.broker.embedded, settings.broker.username) == (False, "_daemon")
    assert settings.web.token.get_secret_value() == "value of WEB_TOKEN"


def test_the_example_corners_cannot_pass_as_measured():
    assert load_calibration(ROOT / "config/calibration.toml").triangle.placeholder
