import asyncio

import pytest
import typer

from streamer.cli.commands.status import command
from streamer.model.errors import InputError, StreamerError
from streamer.model.status import InstrumentStatus, OutputStatus
from tests.support.servers import free_port


async def test_it_prints_what_is_wrong_and_fails_only_when_down(serve, capsys, tmp_path):
    port, settings = free_port(), tmp_path / "own.toml"
    settings.write_text(f"[web]\nport = {port}")

    async with serve(port=port) as site:
        status = site.backend.current
        status.status, status.problems, status.disk_free_mb = "degraded", ["InfluxDB refuses the token."], 12345
        status.rejected, status.last_rejection = 2, "\x1b[2Jnot JSON"
        status.outputs["influxdb"] = OutputStatus(problem="401", failing_for=300, backlog=1200)
        status.instruments["ams1"] = InstrumentStatus(data_age=40, silent=True, frames=9, clock_offset=-7200)
        await asyncio.to_thread(command, config=settings)
        assert capsys.readouterr().out.splitlines() == [
            "DEGRADED: AMS Streamer 1, running for 1 s",
            "  ! InfluxDB refuses the token.",
            "broker           subscribed",
            "journal          writing, 12,345 MB free",
            "rejected         2; the last:  [2Jnot JSON",
            "output influxdb  FAILING for 5 min (401), 1,200 frames behind",
            "instrument ams1  SILENT, last frame 40 s ago, 0.0 frames/s, 9 stored, clock 2 h behind",
        ]
        status.status, status.subscribed = "down", False
        with pytest.raises(typer.Exit) as stop:
            await asyncio.to_thread(command, url=f"127.0.0.1:{port}/health")
        assert stop.value.exit_code == 1 and "NOT SUBSCRIBED" in capsys.readouterr().out
        with pytest.raises(StreamerError, match="answers 404, but not with a daemon's status"):
            await asyncio.to_thread(command, url=f"{site.server.url}elsewhere")

    with pytest.raises(
        StreamerError, match=r"No daemon answers.*: Connection refused\. Is `streamer run` running"
    ) as error:
        await asyncio.to_thread(command, config=settings)
    assert not isinstance(error.value, InputError)


@pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://", "http://127.0.0.1:port", "http://[::1"])
def test_a_bad_address_is_bad_input(url):
    with pytest.raises(InputError, match="--url must look like"):
        command(url=url)
