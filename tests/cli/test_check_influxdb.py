"""`check` says GO only where a write would be stored. Versions 2 and 3 are stand-ins with their servers' words."""

from urllib.parse import quote

import pytest

from tests.support.fake_http import FakeHttp
from tests.support.journal import write_settings
from tests.support.servers import Influx, free_port, http

EMPTY = 400, b"incoming write was empty"
NO_ORG = 400, b'{"code":"invalid","message":"Please provide either orgID or org"}'
BAD_NAME = 400, b'{"error":"invalid character in database or rp name: must be ASCII"}'
READ_ONLY = 403, b'{"code":"forbidden","message":"insufficient permissions for write"}'


@pytest.fixture
def findings(tmp_path, shell):
    def check(keys):
        write_settings(tmp_path, f"[broker]\nport = {free_port()}\n[influxdb]\n{keys}")
        lines = [line.split(maxsplit=2) for line in shell("streamer check --config streamer.toml").out.splitlines()]
        return {verdict: text for verdict, subject, text in lines if subject == "InfluxDB"}

    return check


@pytest.mark.parametrize(
    ("version", "reply", "verdicts", "words"),
    [
        ("v2.9.1", (204, b""), ["GO"], "takes writes"),
        ("v2.9.1", NO_ORG, ["NO-GO"], "Check 'org'"),
        ("v2.9.1", READ_ONLY, ["NO-GO"], "Check the login or token"),
        ("v2.9.1", (404, b'{"message":"bucket not found"}'), ["NO-GO"], "bucket"),
        ("v2.9.1", (400, b"Client sent an HTTP request to an HTTPS server."), ["NO-GO"], "HTTPS"),
        ("3.11.4", BAD_NAME, ["NO-GO"], "allows no dot"),
        ("3.11.4", EMPTY, ["GO"], "can't delete"),
        ("3.12.0", EMPTY, ["GO"], "can't delete"),
        ("3.11.3", EMPTY, ["GO", "WARN"], "Upgrade to 3.11.4"),
        ("3.9.10", EMPTY, ["GO", "WARN"], "Upgrade to 3.11.4"),
        (None, EMPTY, ["GO", "WARN"], "version is not known"),
    ],
)
def test_versions_2_and_3(findings, version, reply, verdicts, words):
    ping = (204, b"", {"X-Influxdb-Version": version}) if version else (403, b"", {})
    with FakeHttp(lambda request: ping if request.path == "/ping" else (*reply, {})) as server:
        found = findings(f"url = '{server.url}'\nbucket = 'ams'\ntoken = 'secret'")
    assert list(found) == verdicts and words in found[verdicts[-1]]


def test_a_secret_that_is_a_word_of_the_reply_does_not_change_its_meaning(findings, influx):
    keys = f"url = '{influx.url}'\ndatabase = '{influx.new_database()}'\nusername = 'ams'\npassword = 'database'"
    assert list(findings(keys)) == ["GO"]


def test_version_1_with_logins_that_cannot_write_and_a_database_without_a_policy(tmp_path, findings):
    with Influx(tmp_path / "influx", "auth-enabled = true") as server:
        for statement in (
            "CREATE USER admin WITH PASSWORD 'secret' WITH ALL PRIVILEGES",
            "CREATE DATABASE ams; CREATE DATABASE bare; DROP RETENTION POLICY autogen ON bare",
            "CREATE USER reader WITH PASSWORD 'secret'; GRANT READ ON ams TO reader",
            "CREATE USER writer WITH PASSWORD 'secret'; GRANT WRITE ON ams TO writer",
        ):
            assert http(f"{server.url}/query?u=admin&p=secret&q={quote(statement)}", b"")[0] == 200

        def verdicts(user, database):
            return list(
                findings(f"url = '{server.url}'\nusername = '{user}'\npassword = 'secret'\ndatabase = '{database}'")
            )

        assert verdicts("writer", "ams") == ["GO"]
        assert verdicts("reader", "ams") == verdicts("writer", "absent") == verdicts("admin", "bare") == ["NO-GO"]
