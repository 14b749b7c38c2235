import asyncio
import json
import socket

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamer.model.errors import StreamerError
from streamer.model.status import InstrumentStatus, OutputStatus
from streamer.outputs.web import browsers
from streamer.outputs.web.address import page_url
from streamer.outputs.web.thinning import Selection


def update_of(site, flight, first_s, last_s):
    return next(
        site.backend.replayer.updates("ams1", (flight.start_ms + 1000 * first_s, flight.start_ms + 1000 * last_s))
    )


async def watch(site, query="instrument=ams1"):
    opened = await site.session.ws_connect(f"/page/socket?{query}")
    await hear(opened, "status")
    return opened


async def hear(opened, kind):
    while (message := json.loads(await opened.receive_bytes(timeout=60)))["type"] != kind:
        pass
    return message


async def metrics(site):
    families = text_string_to_metric_families((await site.get("/metrics"))[1])
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


async def test_health_and_metrics_tell_the_status(site):
    status = site.backend.current
    status.instruments |= {"ams1": InstrumentStatus(frames=7, data_age=0.5), "ams2": InstrumentStatus(silent=True)}
    status.outputs['a "b"\n'] = OutputStatus(backlog=12)
    for word, code, up in (("ok", 200, 1), ("degraded", 200, 1), ("down", 503, 0)):
        status.status = word
        answer, body = await site.get("/health")
        assert (answer, body["status"], (await metrics(site))["streamer_up",]) == (code, word, up)
    found = await metrics(site)
    assert (found["streamer_frames_total", "ams1"], found["streamer_data_age_seconds", "ams1"]) == (7, 0.5)
    assert (found["streamer_silent", "ams2"], found["streamer_output_backlog_frames", 'a "b"\n']) == (1, 12)
    assert ("streamer_data_age_seconds", "ams2") not in found


async def test_a_port_in_use_names_the_setting(serve):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(StreamerError, match=r"in use.*'web\.port'"):
        async with serve(port=taken.getsockname()[1]):
            pass


def test_the_address_shown_can_be_opened():
    assert [page_url(host, 1) for host in ("0.0.0.0", "::", "rack")] == [
        "http://127.0.0.1:1/",
        "http://[::1]:1/",
        "http://rack:1/",
    ]


async def test_rows_are_encoded_once_for_all_who_watch_and_not_at_all_for_nobody(site, flight, monkeypatch):
    update, made, encode, table = update_of(site, flight, 430, 431), [], browsers.encode, Selection.table
    monkeypatch.setattr(browsers, "encode", lambda message: made.append(message["type"]) or encode(message))
    monkeypatch.setattr(Selection, "table", lambda *given: made.append("table") or table(*given))
    await watch(site, "instrument=ams2")
    site.server.publish("ams1", update)
    assert "table" not in made
    ten, other = [await watch(site) for _ in range(10)], await watch(site, "instrument=ams1&window=60s")
    site.server.publish("ams1", update)
    assert made.count("rows") == made.count("table") == 2
    so4 = (await site.get("/page/setup"))[1]["columns"].index("so4")
    for opened, window in (*((each, "frame") for each in ten), (other, "60s")):
        (row,) = (await hear(opened, "rows"))["rows"]
        assert (row[0], row[so4]) == (update.since_ms, pytest.approx(update.results[window]["so4"][0], abs=1e-6))


async def test_a_backfills_many_revisions_are_one_message(site):
    opened = await watch(site)
    for start in range(1000, 2000):
        site.server.revised("ams1", (start, start + 5))
    assert (await hear(opened, "revised"))["span"] == [1000, 2004]


async def test_a_browser_that_reads_nothing_is_cut_off_and_holds_up_no_one(site, flight):
    update, _stuck, quick = update_of(site, flight, 0, 400), await watch(site), await watch(site)
    for _ in range(1000):
        site.server.publish("ams1", update)
        assert len((await hear(quick, "rows"))["rows"]) == 400
        if (await metrics(site))["streamer_browsers",] == 1:
            break
    else:
        pytest.fail("the stuck browser was never cut off")
    site.server.publish("ams1", update)
    await hear(quick, "rows")


async def test_the_browser_after_the_last_is_told_why_and_gets_in_when_one_leaves(site):
    fifty = [await watch(site) for _ in range(50)]
    refusal = await (await site.session.ws_connect("/page/socket")).receive(timeout=60)
    assert refusal.type == aiohttp.WSMsgType.CLOSE and "limit of 50 open pages" in refusal.extra
    await fifty[0].close()
    while (await metrics(site))["streamer_browsers",] == 50:  # noqa: ASYNC110
        await asyncio.sleep(0.01)
    await watch(site)
