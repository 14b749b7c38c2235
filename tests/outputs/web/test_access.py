import tomllib

import aiohttp
import pytest
from aiohttp.test_utils import make_mocked_request

from streamer.model.settings import Settings
from streamer.model.settings.connections import Web
from streamer.outputs.web import access
from tests.support.docs import blocks

NOTE = {"instrument": "ams1", "text": "hello"}
CHANGES = ("/api/notes", "/api/marks", "/api/flights", "/api/acknowledge")


def refusal(web, method="POST", **headers):
    """Judged without a socket, so that no test listens beyond loopback."""
    headers = {"Host": "192.168.1.5:8050", "Content-Type": "application/json"} | headers
    try:
        access.check(make_mocked_request(method, "/api/notes", headers), web)
    except access.RefusalError as error:
        return error.status, str(error)
    return None


async def test_another_sites_page_can_change_and_read_nothing(site):
    own = site.server.url.rstrip("/")
    for origin in ("http://other.example", "null", "http://127.0.0.1:1", f"{own}.other.example"):
        for path in CHANGES:
            assert (await site.post(path, NOTE, headers={"Origin": origin}))[0] == 403
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await site.session.ws_connect("/page/socket", origin=origin)
    for kind in ("text/plain", "application/x-www-form-urlencoded", "text/plain; application/json"):
        assert (await site.post("/api/notes", NOTE, headers={"Content-Type": kind}))[0] == 415
    linked = {"Sec-Fetch-Site": "cross-site"}
    assert (await site.get("/api/events?instrument=ams1", linked))[0] == 403
    assert (await site.get("/", linked))[0] == 200
    assert (await site.get("/api/events?instrument=ams1"))[1]["notes"] == []
    assert (await site.post("/api/notes", NOTE, headers={"Origin": own}))[0] == 201
    async with site.session.get("/") as reply:
        assert "frame-ancestors 'none'" in reply.headers["Content-Security-Policy"]


async def test_a_strangers_name_that_points_here_is_refused(serve):
    async with serve(allowed_hosts=["AMS.example.org"]) as site:
        for name in ("rebound.example:8050", "127.0.0.1.rebound.example", "localhost.rebound.example", "example."):
            status, body = await site.get("/health", {"Host": name})
            assert status == 403 and "'web.allowed_hosts'" in body["error"]
            assert (await site.post("/api/notes", NOTE, headers={"Host": name, "Origin": f"http://{name}"}))[0] == 403
        for name in ("localhost:1", "[::1]:8050", "10.0.0.7", "streamer:8050", "rack.local", "ams.example.org"):
            assert (await site.get("/health", {"Host": name}))[0] == 200


async def test_a_token_guards_every_change_and_is_never_shown(serve):
    async with serve(token="sécret-42") as site:
        for path in CHANGES:
            for headers in ({}, {"Authorization": "Bearer sécret-4"}, {"Authorization": "Bearer "}):
                assert (await site.post(path, NOTE, headers=headers))[0] == 401
        assert (await site.post("/api/notes", NOTE, headers={"Authorization": "Bearer sécret-42"}))[0] == 201
        for path in ("/", "/health", "/metrics", "/page/setup"):
            status, body = await site.get(path)
            assert status == 200 and "cret-42" not in str(body)


@pytest.mark.parametrize("token", [None, ""])
def test_beyond_loopback_without_a_token_it_is_read_only(token):
    web = Web(host="0.0.0.0", token=token)
    assert refusal(web, "GET") is None
    status, cause = refusal(web, Authorization="Bearer ")
    assert status == 403 and "'web.token'" in cause


def test_the_default_is_loopback_and_the_manuals_example_opens_it_safely(monkeypatch):
    assert Settings().web.host == "127.0.0.1"
    monkeypatch.setenv("STREAMER_WEB_TOKEN", "open sesame")
    web = Web.model_validate(tomllib.loads(blocks("docs/live-page.md", "toml")[0])["web"])
    assert refusal(web, Host="ams.example.org")[0] == 401
    assert refusal(web, Host="ams.example.org", Authorization="Bearer open sesame") is None
