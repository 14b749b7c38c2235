"""Version 1 is a real server. The replies of versions 2 and 3 are those that their documentation gives."""

import json
import subprocess
from functools import partial
from urllib.parse import parse_qs, urlsplit

import pytest

from streamer.model.settings.connections import InfluxDB
from streamer.outputs.influx.client import InfluxClient, UnavailableError
from tests.support.fake_http import FakeHttp
from tests.support.servers import Influx, http

LINES = [b"m v=%d.5 %d000000" % (number, number) for number in range(8)]
VERSION_2 = {"org": "lab", "bucket": "ams", "token": "s3cret"}


async def write(lines, **settings):
    async with InfluxClient(InfluxDB(**settings)) as client:
        await client.write(lines)
    return client


async def probe(**settings):
    async with InfluxClient(InfluxDB(**settings)) as client:
        return await client.probe()


@pytest.mark.parametrize("bad", [b'm v="text" 99000000', b"m v=NaN 99000000"])
async def test_a_refused_line_is_set_aside_and_blocks_no_other(influx, bad):
    database = influx.new_database() + ' "odd'
    await write(LINES[:1], url=influx.url, database=database)
    client = await write([*LINES[1:4], bad, *LINES[4:]], url=influx.url, database=database)
    assert [row["time"] for row in influx.query(database, "SELECT v FROM m")] == list(range(8))
    assert client.set_aside == 1 and "400" in client.last_refusal[1]


async def test_a_login_and_a_size_limit_on_a_real_server(tmp_path):
    with Influx(tmp_path, "auth-enabled = true\nmax-body-size = 50") as server:
        http(f"{server.url}/query?q=CREATE+USER+ams+WITH+PASSWORD+'right'+WITH+ALL+PRIVILEGES", b"")
        login = {"url": server.url, "username": "ams"}
        assert (await write(LINES, password="right", **login)).set_aside == 0
        assert b",8]" in http(f"{server.url}/query?u=ams&p=right&db=ams&q=SELECT+count(v)+FROM+m")[1]
        assert (await probe(password="right", **login))[0].startswith("1.")
        for action in (partial(write, LINES[:1]), probe):
            with pytest.raises(UnavailableError, match=r"401.*Check the login"):
                await action(password="wrong", **login)


async def test_a_long_request_over_a_real_servers_size_limit_is_halved_until_it_fits(tmp_path):
    lines = [b'm v=%di,text="%s" %d000000' % (number, b"x" * 3000, number) for number in range(5000)]
    with Influx(tmp_path, "max-body-size = 5000000") as server:
        assert (await write(lines, url=server.url)).set_aside == 0
        assert server.query("ams", "SELECT count(v), sum(v) FROM m") == [{"time": 0, "count": 5000, "sum": 12_497_500}]


@pytest.mark.parametrize("count", [1, 100, 101, 200, 250])
async def test_a_body_of_any_length_is_its_lines_and_states_its_length(count):
    lines = [b"m v=%di" % number for number in range(count)]
    with FakeHttp(lambda _: (204, b"", {})) as server:
        await write(lines, url=server.url)
    (request,) = server.requests
    assert request.body.split(b"\n") == lines and "Transfer-Encoding" not in request.headers


async def test_version_2_gets_a_deletion_as_json():
    with FakeHttp(lambda _: (204, b"", {})) as server:
        async with InfluxClient(InfluxDB(url=server.url, **VERSION_2)) as client:
            assert await client.delete("ams", "ams1", 1_000_000_000, 2_000_000_001)
    (request,) = server.requests
    assert (request.path, request.headers["Content-Type"]) == ("/api/v2/delete?bucket=ams&org=lab", "application/json")
    assert json.loads(request.body) == {
        "start": "1970-01-01T00:00:01Z",
        "stop": "1970-01-01T00:00:02.000000001Z",
        "predicate": '_measurement="ams" AND instrument="ams1"',
    }


async def test_versions_2_and_3_get_their_route_and_token():
    with FakeHttp(lambda _: (204, b"", {})) as server:
        await write(LINES, url=server.url, **VERSION_2)
    (request,) = server.requests
    assert urlsplit(request.path).path == "/api/v2/write"
    assert parse_qs(urlsplit(request.path).query) == {"org": ["lab"], "bucket": ["ams"], "precision": ["ns"]}
    assert (request.headers["Authorization"], request.body) == ("Token s3cret", b"\n".join(LINES))


@pytest.mark.parametrize(
    ("status", "body"),
    [
        (401, b'{"code":"unauthorized","message":"unauthorized access with s3cret"}'),
        (403, b""),
        (404, b'{"code":"not found","message":"bucket \\"ams\\" not found"}'),
        (400, b'{"code":"invalid","message":"Please provide either orgID or org"}'),
        (400, b"Client sent an HTTP request to an HTTPS server."),
        (429, b""),
        (500, b'{"error":"retention policy not found: autogen"}'),
        (503, b""),
        (302, b""),
        (200, b"<html>Please log in</html>"),
    ],
)
async def test_a_reply_that_is_not_about_the_lines_keeps_them(status, body):
    with FakeHttp(lambda _: (status, body, {"Retry-After": "7"})) as server, pytest.raises(UnavailableError) as error:
        await write(LINES, url=server.url, **VERSION_2)
    assert error.value.retry_after == 7
    assert str(status) in str(error.value) and "s3cret" not in str(error.value)


@pytest.mark.parametrize(
    ("status", "body", "keeps_the_rest"),
    [
        (400, b'{"code":"invalid","message":"unable to parse \'m\': missing fields"}', False),
        (422, b'{"message":"failure writing points to database: partial write: field type conflict dropped=1"}', True),
        (400, b'{"error":"partial write of line protocol occurred","data":[{"line_number":4}]}', True),
        (400, b'{"error":"parsing failed for write_lp endpoint"}', False),
        (413, b"", False),
    ],
)
async def test_a_reply_about_one_line_sets_only_that_aside(status, body, keeps_the_rest):
    stored = []

    def answer(request):
        lines = request.body.split(b"\n")
        if LINES[3] not in lines or keeps_the_rest:
            stored.extend(line for line in lines if line != LINES[3])
        return (status, body, {}) if LINES[3] in lines else (204, b"", {})

    with FakeHttp(answer) as server:
        assert (await write(LINES, url=server.url, **VERSION_2)).set_aside == 1
    assert stored == LINES[:3] + LINES[4:]


@pytest.fixture
def certificate(tmp_path):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=lab -days 2"
    subprocess.run(
        [*command.split(), "-addext", "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key], check=True
    )
    return cert, key


async def test_https_with_a_private_authority(tmp_path, certificate):
    cert, key = certificate
    with Influx(tmp_path, f'https-enabled = true\nhttps-certificate = "{cert}"\nhttps-private-key = "{key}"') as server:
        url = server.url.replace("http", "https")
        assert (await write(LINES, url=url, ca_file=cert)).set_aside == 0
        with pytest.raises(UnavailableError, match="CERTIFICATE_VERIFY_FAILED"):
            await write(LINES, url=url)
